import sys

from wgjax._edges.cli.main import main

sys.exit(main())
