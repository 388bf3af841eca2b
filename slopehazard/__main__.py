from slopehazard.cli.main import main

main()
