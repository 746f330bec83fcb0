"""Solve a wind and a plume. The same as `plumetrace plume`."""

import sys

from plumetrace.__main__ import main

sys.exit(main(["plume", *sys.argv[1:]]))
