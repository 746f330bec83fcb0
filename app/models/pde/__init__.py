"""A user's own PDE, written in UFL. Its tangent and its adjoint are derived from the form."""
