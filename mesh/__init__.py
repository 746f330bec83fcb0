"""Meshes: the built-in site, mesh files and point location. Internal to plumetrace."""

__all__: list[str] = []
