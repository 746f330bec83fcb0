"""The containers that a table comes in. Each has a file that reads it into grids of cells."""
