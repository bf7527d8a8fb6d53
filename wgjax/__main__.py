import sys

from wgjax._cli.main import main

sys.exit(main())
