"""The place under study: its frame, its buildings, its zones and its weather."""
