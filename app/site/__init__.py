"""The place under study: its frame, buildings, zones, sensors, sources and candidates."""
