"""Read a user's file, and decode it however it was saved."""

import codecs
import re
from pathlib import Path

from app.errors import InputError
from app.readers.foreign_formats import foreign_kind

MAX_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size  # 0 for a pipe
            data = file.read(1024 if size > most else (size or min(most, MAX_BYTES)) + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the file: {error.strerror}; check the path"
        ) from None
    if size > most or len(data) > (size or min(most, MAX_BYTES)) >= MAX_BYTES:
        kind = f" is {kind}, and" if (kind := foreign_kind(data)) else ""
        raise InputError(
            f"{path}: the file{kind} is larger than the limit of {most >> 20:,} MB; "
            "export only what is needed"
        )
    return data


def decode(data: bytes, path: Path, known: bool = False) -> str:
    """UTF-8, UTF-16 or UTF-32, else Windows-1252, with every kind of line end made a newline."""
    kind = foreign_kind(data) or (data.startswith(b"PK\x03\x04") and "a zip archive")
    if kind and not known:
        raise not_read(path, kind)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = (data[k::2].count(0) if b"\0" in data else 0 for k in (0, 1))
    if encoding is None and 4 * (even + odd) > len(data):  # mostly Latin text in UTF-16
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "as-windows-1252")
        text = text.replace("\ufeff", "").rstrip("\0\x1a")
        if "\0" not in text:
            text = re.sub("(?<!\r)\r++\n", "\n", text) if "\r\r" in text else text
            return text.replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError:
        pass
    raise InputError(f"{path}: this is not a text file in a known encoding; save it as UTF-8")


def not_read(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path}: this is {kind}, which is not read here; export a table as CSV or .xlsx, "
        "and shapes as GeoJSON or GeoPackage"
    )


def check_lines(text: str, path: Path) -> None:
    if text.count("\n", 0, -1) >= MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines; use fewer")


def is_misread(text: str) -> bool:
    """Heuristic: other code pages, read as Windows-1252, give long runs of accented letters."""
    return bool(re.search("[\u00a1-\u00ff\u0152-\u0192\u2018-\u2122]{4}", text))


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that a UTF-8 file edited in an old program keeps its other letters."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)
