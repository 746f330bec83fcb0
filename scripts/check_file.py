"""Say how a file is read. The same as `plumetrace check`."""

import sys

from plumetrace.__main__ import main

sys.exit(main(["check", *sys.argv[1:]]))
