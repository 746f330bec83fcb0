"""Find the best sensor placement. The same as `plumetrace optimize`."""

import sys

from app import main

sys.exit(main(["optimize", *sys.argv[1:]]))
