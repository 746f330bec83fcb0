"""The application. `main` runs the command line; the Python interface is `plumetrace`."""

from app.cli.main import main
from app.neighbours import claim

__all__ = ["main"]

for _name in ("estimators", "mesh", "oed"):
    claim(_name)
