"""The puff: one release, carried by a steady laminar wind and read at a few times.

`model` is the entry, and `discretisation` ties the subfolders together. The unknown θ is the
release: the concentration at the mesh's nodes at time 0. `app.models.field` has the other symbols.
"""

from pathlib import Path

# Cache keys hold a digest of all the code in and below these folders.
SOURCE_FOLDERS = Path(__file__).parent, Path(__file__).parents[1] / "field"
