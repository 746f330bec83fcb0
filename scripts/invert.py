"""Reconstruct the release from readings. The same as `plumetrace invert`."""

import sys

from plumetrace.__main__ import main

sys.exit(main(["invert", *sys.argv[1:]]))
