"""From a map to buildings: which polygons are walls, how tall they are, and what is doubtful."""
