from dband.cli import main

main()
