from polrange.cli.main import main

main()
