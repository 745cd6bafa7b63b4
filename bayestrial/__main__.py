from bayestrial.cli.main import main

main()
