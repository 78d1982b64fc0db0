from bayesmp.cli import main

main()
