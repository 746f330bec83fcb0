"""`python -m plumetrace` is the command `plumetrace`."""

import sys

from plumetrace._app import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())
