"""Numbers, units, gases and directions as people write them, and inputs from memory."""
