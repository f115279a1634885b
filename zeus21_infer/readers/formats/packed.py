"""Unpacking gzip, bzip2, xz and zip files, without ever holding more than the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError
from .. import files
from .failures import reading, too_large

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
FITS = b"SIMPLE  ="
NPY = b"\x93NUMPY"
MAX_MEMBERS = 10_000

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_START = 16  # bytes, enough for every signature


def unpacked(path: Path) -> tuple[str, bytes]:
    """The name and the content of a file, or of the one file that is packed in it."""
    files.checked_file(path, _limit(files.read_bytes(path, _START)))
    name, raw = path.name, files.read_bytes(path)
    with reading(path, "a compressed file"):
        if opener := _opener(raw):
            name, stream = path.stem, opener(io.BytesIO(raw))
        elif _is_archive(path, raw):
            name, stream = _only_member(path, raw)
        else:
            return name, raw
        with stream:
            raw = _bounded(path, stream)
        if _opener(raw) or _is_archive(path, raw) or raw[257:263] in (b"ustar\0", b"ustar "):
            raise InputError(f"{path} holds an archive or another compressed file. Unpack it.")
    return name, raw


def open_zip(path: Path, raw: bytes) -> zipfile.ZipFile:
    """A zip file whose members are together within the size limit."""
    # Listing millions of members would itself take long.
    if raw.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise InputError(f"{path} holds more files than the limit of {MAX_MEMBERS:,}.")
    with reading(path, "a zip, xlsx or npz file"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    # zipfile stops at the size that a member declares, so a false one does no harm.
    if sum(member.file_size for member in archive.infolist()) > files.MAX_FILE_BYTES:
        raise too_large(path, files.MAX_FILE_BYTES, "unpacks to")
    return archive


def zip_kind(archive: zipfile.ZipFile) -> str:
    """Which of the formats that are zip files this is: xlsx, other spreadsheet, npz or zip."""
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
        return "other spreadsheet"
    return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"


def _opener(raw: bytes) -> Callable[..., Any] | None:
    return next((opener for mark, opener in _OPENERS.items() if re.match(mark, raw)), None)


def _is_archive(path: Path, raw: bytes) -> bool:
    return raw.startswith(ZIP) and zip_kind(open_zip(path, raw)) == "zip"


def _limit(start: bytes) -> int:
    binary = start.startswith((*ZIP, FITS, NPY)) or _opener(start)
    return files.MAX_FILE_BYTES if binary else files.MAX_TEXT_BYTES


def _only_member(path: Path, raw: bytes) -> tuple[str, Any]:
    archive = open_zip(path, raw)
    # macOS adds hidden files to every archive that it makes.
    names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
    if len(names) != 1:
        listed = f" ({', '.join(names[:10])})" if names else ""
        raise InputError(f"{path} holds {len(names)} files{listed}, not one. Unpack the table.")
    return names[0], archive.open(names[0])


def _bounded(path: Path, stream: Any) -> bytes:
    parts = [stream.read(_START)]
    size, limit = len(parts[0]), _limit(parts[0])
    while part := stream.read(1 << 20):
        size += len(part)
        if size > limit:
            raise too_large(path, limit, "unpacks to")
        parts.append(part)
    return b"".join(parts)
