"""The puff: one release, carried by a steady laminar wind and read at a few times."""
