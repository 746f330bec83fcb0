"""Wind fields that a user exports from their own CFD, as tables or mesh files."""
