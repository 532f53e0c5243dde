"""`python -m photonet`."""

from photonet.cli import main

if __name__ == "__main__":
    main()
