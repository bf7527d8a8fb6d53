from wgjax._cli.main import whole_process

whole_process()
