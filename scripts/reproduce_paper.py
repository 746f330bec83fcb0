"""Redraw the figures of the paper. The same as `plumetrace paper`."""

import sys

from plumetrace.__main__ import main

sys.exit(main(["paper", *sys.argv[1:]]))
