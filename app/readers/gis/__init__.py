"""Maps, with a file for each format."""
