"""Redraw the figures of the paper. The same as `plumetrace paper`."""

import sys

from app import main

sys.exit(main(["paper", *sys.argv[1:]]))
