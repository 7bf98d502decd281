"""`python -m labtomo`."""

from labtomo.cli import main

if __name__ == "__main__":
    main()
