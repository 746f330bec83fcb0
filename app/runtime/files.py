"""Write files so that a reader sees the old one or the new one, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name with the same suffix; on success it replaces `path`."""
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")


def prepare_output(folder: Path, names: list[str], inputs: list[Path]) -> None:
    """Refuse now if writing `names` in `folder` would fail, or would replace one of the inputs."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot write to the output folder {folder}: {cause}; choose another with --out"
        ) from None
    read = {path.resolve() for path in inputs}
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; choose another --out")
        if path.resolve() in read:
            raise InputError(f"the results would replace the input {path}; choose another --out")
