"""A user's file, unpacked in memory if it is zipped or gzipped."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from app.errors import InputError, quoted
from app.readers.foreign_formats import foreign_kind, packed_kind
from app.readers.text import MAX_BYTES, not_read, read_bytes

ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
MAX_MEMBERS = 1000
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.)|/$")
# What a table in an archive is called, the surest first.
_TABLES = r"\.(epw|sfc|tab)$", r"\.(csv|tsv|dat|xlsx|npy)$", r"\.txt$"
_NOTES = re.compile(r"readme|licen[cs]e|copying|metadat|terms|citation", re.IGNORECASE)

type Members = dict[str, bytes]


def with_part(path: Path) -> tuple[Path, str | None]:
    """`site.gpkg#roofs` is a layer of a map, or a file in an archive."""
    if "#" in path.name and not path.exists():
        name, _, part = path.name.partition("#")
        if name and path.with_name(name).exists():
            return path.with_name(name), part
    return path, None


def unpacked(path: Path, most: int = MAX_BYTES) -> Members:
    """The files in it by name, or else itself. Together they have `most` bytes at most."""
    file = with_part(path)[0]
    members = {file.name: read_bytes(file, most)}
    try:
        for _ in range(2):  # a KMZ in a zip, or a gzipped zip
            for name in list(members):
                data = members.pop(name)
                members |= _opened(name, data, most - sum(map(len, members.values())))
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


def the_table(members: Members, path: Path) -> bytes:
    """The one file among them that can be a table."""
    if part := with_part(path)[1]:
        members = {
            name: data for name, data in members.items() if Path(name).name == part
        } or members
    if len(members) == 1 and not _NOTES.search(next(iter(members))):
        return next(iter(members.values()))
    if members.keys() == {with_part(path)[0].name}:
        return members[with_part(path)[0].name]
    for pattern in _TABLES:
        names = [n for n in members if re.search(pattern, n.lower()) and not _NOTES.search(n)]
        if len(names) == 1:
            return members[names[0]]
        if names:
            raise InputError(
                f"{path}: the archive has several tables, {quoted(names)}; name one as in "
                f"{path.name}#{Path(names[0]).name}"
            )
    if len(members) == 1 and (kind := foreign_kind(next(iter(members.values())))):
        raise not_read(path, kind)
    raise InputError(
        f"{path}: the archive has no map and no table, but {quoted(list(members)) or 'nothing'}"
    )


def _opened(name: str, data: bytes, room: int) -> Members:
    if data.startswith(_GZIP):
        stream, parts = gzip.GzipFile(fileobj=io.BytesIO(data)), []
        while part := stream.read(2**24):
            parts.append(part)
            if (room := room - len(part)) < 0:
                raise OverflowError
        return {name.removesuffix(".gz"): b"".join(parts)}
    if not data.startswith(ZIP):
        return {name: data}
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if "[Content_Types].xml" in names or packed_kind(names):  # a document of its own
        return {name: data}
    wanted = [own for own in archive.infolist() if not _CLUTTER.search(own.filename)]
    if len(wanted) > MAX_MEMBERS or sum(own.file_size for own in wanted) > room:
        raise OverflowError
    return {own.filename: archive.open(own).read(own.file_size + 1) for own in wanted}
