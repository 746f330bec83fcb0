"""Steady plumes in that wind, and what sensors read of them in any weather."""
