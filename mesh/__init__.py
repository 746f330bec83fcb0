"""Meshes and plane geometry: building, reading and searching them. Internal to plumetrace."""

__all__: list[str] = []
