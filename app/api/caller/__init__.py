"""Copy and convert what a caller holds in memory: tables, quantities, meshes and functions."""
