"""Say what went wrong in the user's own code, and where."""

import traceback
from pathlib import Path


def described(error: BaseException) -> str:
    """An exception's type and text."""
    return f"{type(error).__name__}: {error}"


def place_of(error: BaseException) -> str:
    """Where the user's own code raised an exception, as in " in aquifer.py, line 12"."""
    ours = Path(__file__).parents[3]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if "-packages" not in frame.filename and not frame.filename.startswith("<frozen")
        if not frame.filename.startswith((f"{ours}/app/", f"{ours}/plumetrace/"))
    ]
    return f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
