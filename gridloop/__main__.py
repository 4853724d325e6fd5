"""`python -m gridloop`, which is the same as the `gridloop` command."""

from gridloop.cli import main

if __name__ == "__main__":
    main()
