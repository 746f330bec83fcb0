"""A user's file, unpacked in memory if it is zipped or gzipped."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from app.errors import InputError, quoted
from app.readers.foreign_formats import identify_format, identify_zip_format
from app.readers.text import MAX_BYTES, ZIP_SIGNATURE, foreign_format_error, read_bytes

MAX_MEMBERS = 1000
_GZIP_SIGNATURE = b"\x1f\x8b"
_MAX_DEPTH = 2  # a KMZ in a zip, or a gzipped zip
_CHUNK_BYTES = 2**24
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.)|/$")  # macOS's extras, hidden files and folders
# What a table in an archive is called, the surest first.
_TABLE_NAMES = r"\.(epw|sfc|tab)$", r"\.(csv|tsv|dat|xlsx|npy)$", r"\.txt$"
_DOCUMENTATION = re.compile(r"readme|licen[cs]e|copying|metadat|terms|citation", re.IGNORECASE)

type Members = dict[str, bytes]  # the files in an archive, by name


def split_part(path: Path) -> tuple[Path, str | None]:
    """Split `site.gpkg#roofs` into the file and its part: a map's layer, or an archive's member.

    The part is None if the path names none, or if the # belongs to the file's name.
    """
    if "#" in path.name and not path.exists():
        name, _, part = path.name.partition("#")
        if name and path.with_name(name).exists():
            return path.with_name(name), part
    return path, None


def read_members(path: Path, most: int = MAX_BYTES) -> Members:
    """Return the files in an archive by name, or any other file as its own only member.

    Together they may have `most` bytes.
    """
    file, _ = split_part(path)
    members = {file.name: read_bytes(file, most)}
    try:
        for _depth in range(_MAX_DEPTH):
            for name in list(members):
                data = members.pop(name)
                bytes_left = most - sum(map(len, members.values()))
                members |= _unpack_once(name, data, bytes_left)
    except OverflowError:
        raise InputError(
            f"{path}: unpacked, it is beyond the limit of {most >> 20:,} MB or {MAX_MEMBERS:,} "
            "files; export only what is needed"
        ) from None
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot unpack it ({error}); unpack it yourself") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError):
        raise InputError(
            f"{path}: the archive is cut off or damaged; download or save it again"
        ) from None
    return members


def find_table_member(members: Members, path: Path) -> bytes:
    """Return the member that `path` names after a #, or else the only one that can be a table."""
    file, part = split_part(path)
    if part:
        named = {name: data for name, data in members.items() if Path(name).name == part}
        members = named or members
    only_name = next(iter(members)) if len(members) == 1 else None
    if only_name is not None and (only_name == file.name or not _DOCUMENTATION.search(only_name)):
        return members[only_name]

    candidates = [name for name in members if not _DOCUMENTATION.search(name)]
    for pattern in _TABLE_NAMES:
        names = [name for name in candidates if re.search(pattern, name.lower())]
        if len(names) == 1:
            return members[names[0]]
        if names:
            raise InputError(
                f"{path}: the archive has several tables, {quoted(names)}; name one as in "
                f"{path.name}#{Path(names[0]).name}"
            )
    format_name = identify_format(members[only_name]) if only_name else None
    if format_name:
        raise foreign_format_error(path, format_name)
    raise InputError(
        f"{path}: the archive has no map and no table, but {quoted(list(members)) or 'nothing'}"
    )


def _unpack_once(name: str, data: bytes, bytes_left: int) -> Members:
    """Take off one layer of gzip or zip, if there is one. Too much raises an OverflowError."""
    if data.startswith(_GZIP_SIGNATURE):
        return {name.removesuffix(".gz"): _gunzip(data, bytes_left)}
    if not data.startswith(ZIP_SIGNATURE):
        return {name: data}
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if "[Content_Types].xml" in names or identify_zip_format(
        names
    ):  # a document, such as a workbook
        return {name: data}
    entries = [entry for entry in archive.infolist() if not _CLUTTER.search(entry.filename)]
    if len(entries) > MAX_MEMBERS or sum(entry.file_size for entry in entries) > bytes_left:
        raise OverflowError
    return {entry.filename: archive.open(entry).read(entry.file_size + 1) for entry in entries}


def _gunzip(data: bytes, bytes_left: int) -> bytes:
    """Decompress in chunks, so that the limit is noticed before the memory is full."""
    stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    chunks = []
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        bytes_left -= len(chunk)
        if bytes_left < 0:
            raise OverflowError
    return b"".join(chunks)
