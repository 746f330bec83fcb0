"""A disk cache of named arrays, safe without locks.

An entry is one `.npz` file, renamed into place when complete. The zip checksums and a copy of the
key inside expose a damaged or misplaced entry, which then counts as absent.
"""

import hashlib
import os
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from app.runtime.atomic_files import replacing

FORMAT = 1
Arrays = dict[str, np.ndarray]


def cache_folder() -> Path:
    """Return the cache's folder: PLUMETRACE_CACHE, or else `plumetrace` in the user's XDG cache."""
    chosen = os.environ.get("PLUMETRACE_CACHE")
    if chosen:
        return Path(chosen)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(user_cache) / "plumetrace"


def digest(*parts: object) -> str:
    """A key that changes with any of `parts`: arrays, bytes, or values with an exact repr."""
    result = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = repr((part.dtype.str, part.shape)).encode() + part.tobytes()
        data = part if isinstance(part, bytes) else repr(part).encode()
        result.update(len(data).to_bytes(8) + data)
    return result.hexdigest()[:32]


@cache
def code_digest(folder: Path) -> str:
    """A key that changes with any Python or C file in this folder, or in one below it."""
    files = sorted(path for pattern in ("*.py", "*.[ch]") for path in folder.rglob(pattern))
    return digest(*map(Path.read_bytes, files))


@dataclass(frozen=True)
class Cache:
    """Entries of one kind. A cache that is not `enabled` is neither read nor written."""

    kind: str
    enabled: bool = True

    def path(self, key: str) -> Path:
        """Return the file in which the entry with this key is kept."""
        return cache_folder() / f"{self.kind}-{key}.npz"

    def load(self, key: str) -> Arrays | None:
        """Return the entry with this key, or None if it is absent or damaged."""
        if not self.enabled:
            return None
        try:
            with self.path(key).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            if arrays.pop("format") == FORMAT and arrays.pop("key") == key:
                return arrays
        except Exception:  # damage shows as any of a dozen errors, and all mean the same
            pass
        return None

    def store(self, key: str, arrays: Arrays) -> None:
        """Keep `arrays` under this key. A disk that cannot be written is no error."""
        if not self.enabled:
            return
        with suppress(OSError):  # a read-only or full disk costs time only
            cache_folder().mkdir(parents=True, exist_ok=True)
            with replacing(self.path(key)) as draft:
                np.savez(draft, allow_pickle=False, format=FORMAT, key=key, **arrays)

    def fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """Return the entry with this key. If there is none, compute and store it first."""
        arrays = self.load(key)
        if arrays is None:
            arrays = compute()
            self.store(key, arrays)
        return arrays


@contextmanager
def build_folder(key: str) -> Iterator[Path]:
    """A private folder for a compiler, holding what the last build with this key left in it.

    FFCx treats its own `.c` file as a lock, so in a shared folder a killed run blocks all later
    ones. Here no two processes ever share a folder.
    """
    # Code is linked against one Python and its libraries, so each installation has its own.
    builds = Cache("code")
    key = digest(key, sys.version, sys.base_prefix, sysconfig.get_platform())
    with _scratch() as name:
        folder = Path(name)
        cached_files = builds.load(key) or {}
        for file, data in cached_files.items():
            (folder / Path(file).name).write_bytes(data.tobytes())
        yield folder
        files = [file for file in folder.iterdir() if file.is_file() and file.suffix != ".o"]
        if {file.name for file in files} != set(cached_files):
            builds.store(key, {file.name: np.fromfile(file, np.uint8) for file in files})


def _scratch() -> tempfile.TemporaryDirectory[str]:
    """In the system's temporary folder, unless that is mounted so that no library loads from it."""
    parent = None
    if os.statvfs(tempfile.gettempdir()).f_flag & getattr(os, "ST_NOEXEC", 0):
        parent = cache_folder()
        parent.mkdir(parents=True, exist_ok=True)
    return tempfile.TemporaryDirectory(prefix="plumetrace-", dir=parent, ignore_cleanup_errors=True)
