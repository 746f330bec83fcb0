"""A copy of a file that a model reads again at every call."""

import io
import os
from pathlib import Path
from typing import Any

from app.errors import InputError
from app.readers.archives import split_part


class FileCopy(Path):
    """A path that reads as its file did when the copy was made, whatever has become of the file."""

    def __init__(self, path: Path) -> None:
        """Read the file's bytes and status now, so that later changes to it have no effect."""
        super().__init__(path)
        self._file = split_part(path)[0]  # the archive, if the path names a member of one
        try:
            self._status = self._file.stat()
            self._content = self._file.read_bytes()
        except OSError as error:
            raise InputError(
                f"{path}: cannot read the file: {error.strerror}; check the path"
            ) from None

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Path, (str(self),)

    def with_segments(self, *segments: Any) -> Any:
        """Make a derived path, for `pathlib`. Only the copied file's own path shares the copy."""
        path = Path(*segments)
        if path != self._file:
            return path
        archive = object.__new__(FileCopy)
        Path.__init__(archive, path)
        vars(archive).update(vars(self))
        return archive

    def exists(self, **options: Any) -> bool:
        return self == self._file

    def stat(self, **options: Any) -> os.stat_result:
        return self._status

    def open(self, *mode: Any, **options: Any) -> Any:
        """The content as a binary stream, which is how every reader opens a file."""
        return io.BytesIO(self._content)
