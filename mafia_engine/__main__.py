"""`python -m mafia_engine`."""

from mafia_engine.cli.main import main

if __name__ == "__main__":
    main()
