"""`python -m lindir`."""

from lindir.cli import main

if __name__ == "__main__":
    main()
