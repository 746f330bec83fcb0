"""Results as JSON, as text and as data files."""
