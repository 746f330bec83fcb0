"""Weather records and wind roses, with a file for each format."""
