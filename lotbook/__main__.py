from lotbook.cli import main

main()
