"""Shapely, loaded when first used. The built-in site needs none of it, and saves 50 ms."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import shapely
else:

    class _LazyShapely:
        def __getattr__(self, name):
            return getattr(import_module("shapely"), name)

    shapely = _LazyShapely()

__all__ = ["Shape", "shapely"]
type Shape = shapely.Geometry
