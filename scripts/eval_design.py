"""Score sensor designs. The same as `plumetrace eval`."""

import sys

from plumetrace.__main__ import main

sys.exit(main(["eval", *sys.argv[1:]]))
