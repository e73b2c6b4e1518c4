from linksim.cli.app import main

main()
