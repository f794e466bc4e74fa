from fieldfleet.cli import main

main()
