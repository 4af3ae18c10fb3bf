from needlot.cli import main

main()
