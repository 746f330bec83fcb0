"""The steady laminar wind: its boundary conditions, its solver, and the user's own fields."""
