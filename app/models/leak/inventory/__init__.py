"""From a record of readings to the leaks that explain it."""
