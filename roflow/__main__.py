from roflow.cli import main

main()
