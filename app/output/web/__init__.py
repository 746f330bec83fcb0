"""The report: one HTML page, with its style and its scripts."""
