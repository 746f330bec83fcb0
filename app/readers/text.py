"""Read a user's file, and decode it however it was saved."""

import codecs
import re
from pathlib import Path

from app.errors import InputError
from app.readers.foreign_formats import SIGNATURE_BYTES, identify_format

MAX_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
ZIP_SIGNATURE = b"PK\x03\x04"
_BYTE_ORDER_MARKS = (  # UTF-32's come first, since one of them begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the text of a file in any encoding that `decode` knows."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    """Return the bytes of a file or a pipe. One with more than `most` bytes is refused."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size  # 0 for a pipe
            expected = size or min(most, MAX_BYTES)
            data = file.read(SIGNATURE_BYTES if size > most else expected + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the file: {error.strerror}; check the path"
        ) from None
    if size > most or len(data) > expected >= MAX_BYTES:
        format_name = identify_format(data)
        clause = f" is {format_name}, and" if format_name else ""
        raise InputError(
            f"{path}: the file{clause} is larger than the limit of {most >> 20:,} MB; "
            "export only what is needed"
        )
    return data


def decode(data: bytes, path: Path, known: bool = False) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and make every line end a newline.

    A format that is no plain text is refused by name, unless the caller has `known` it already.
    """
    format_name = identify_format(data)
    if not format_name and data.startswith(ZIP_SIGNATURE):
        format_name = "a zip archive"
    if format_name and not known:
        raise foreign_format_error(path, format_name)

    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "as-windows-1252")
    except UnicodeDecodeError:
        raise _not_text_error(path) from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise _not_text_error(path)
    if "\r\r" in text:  # Windows' line ends, converted more than once
        text = re.sub("(?<!\r)\r++\n", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def foreign_format_error(path: Path, format_name: str) -> InputError:
    """Return the refusal of a file in a format that we do not read, such as "a NetCDF file"."""
    return InputError(
        f"{path}: this is {format_name}, which is not read here; export a table as CSV or .xlsx, "
        "and shapes as GeoJSON or GeoPackage"
    )


def check_lines(text: str, path: Path) -> None:
    """Refuse a text with more than MAX_LINES lines."""
    if text.count("\n", 0, -1) >= MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines; use fewer")


def is_misread(text: str) -> bool:
    """Whether text seems to be in another code page than the Windows-1252 that it was read as.

    The sign is a run of four accented letters or symbols.
    """
    return bool(re.search("[\u00a1-\u00ff\u0152-\u0192\u2018-\u2122]{4}", text))


def _wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 that a byte order mark or many zero bytes show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" not in data:
        return None
    even_zeros = data[0::2].count(0)
    odd_zeros = data[1::2].count(0)
    if 4 * (even_zeros + odd_zeros) <= len(data):  # in UTF-16, half of Latin text's bytes are zero
        return None
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def _not_text_error(path: Path) -> InputError:
    return InputError(f"{path}: this is not a text file in a known encoding; save it as UTF-8")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode just the bytes that are no UTF-8, so that a file edited in both keeps all letters."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)
