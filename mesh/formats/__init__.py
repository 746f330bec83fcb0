"""Readers of mesh files, with a file for each format. `mesh.files` chooses among them."""
