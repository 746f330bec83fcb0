"""Shapely, loaded when first used. The built-in site needs none of it, and saves 50 ms."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import shapely
else:
    shapely = type(
        "Shapely", (), {"__getattr__": lambda _, name: getattr(import_module("shapely"), name)}
    )()

__all__ = ["Shape", "shapely"]
type Shape = shapely.Geometry
