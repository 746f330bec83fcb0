"""`eval`, `optimize` and `invert` for the leak model."""
