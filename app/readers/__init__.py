"""From the user's files to plain values in SI units."""
