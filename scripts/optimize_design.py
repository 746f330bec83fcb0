"""Find the best sensor placement. The same as `plumetrace optimize`."""

import sys

from plumetrace.__main__ import main

sys.exit(main(["optimize", *sys.argv[1:]]))
