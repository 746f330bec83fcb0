import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
DESIGNS = ROOT / "examples" / "designs"
SHARED = ROOT.parent / "shared"

# From an independent dense solver.
REFERENCE = json.loads((DATA / "values.json").read_text())


def shared_file(name):
    """A file that belongs to others, and so lies beside the repository, not in it."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def skip_without_gmsh():
    """For a whole module. gmsh's wheel needs system libraries that `make` does not install."""
    try:
        import gmsh  # noqa: F401
    except OSError as error:
        pytest.skip(f"gmsh does not load: {error}", allow_module_level=True)
