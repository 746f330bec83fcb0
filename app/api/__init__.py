"""What stands behind the Python interface: keywords in, and results on every rank."""
