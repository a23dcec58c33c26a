"""`python -m hypnomark`."""

from hypnomark.cli import main

if __name__ == "__main__":
    main()
