"""Import our package `app`, even if the user has a file of that name."""

import runpy
from pathlib import Path

runpy.run_path(str(Path(__file__).parents[1] / "app" / "neighbours.py"))["claim"]("app")

from app import main  # noqa: E402
from app.version import VERSION  # noqa: E402

__all__ = ["VERSION", "main"]
