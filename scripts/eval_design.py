"""Score sensor designs. The same as `plumetrace eval`."""

import sys

from app import main

sys.exit(main(["eval", *sys.argv[1:]]))
