from lotsweep.cli.main import main

main()
