"""Opening a user's file: size limits and text encodings."""

import codecs
from pathlib import Path

from ..errors import InputError

MAX_FILE_BYTES = 256_000_000
MAX_TEXT_BYTES = 64_000_000

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def checked_file(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> Path:
    """`path`, once it is known to be a regular file of at most `max_bytes`."""
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file (looked in {path.absolute().parent}).")
    if not path.is_file():
        raise InputError(f"{path} is {'a folder, ' if path.is_dir() else ''}not a regular file.")
    size = path.stat().st_size
    if size > max_bytes:
        raise InputError(
            f"{path} is {size / 1e6:.1f} MB, above the size limit of {max_bytes / 1e6:g} MB."
        )
    return path


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The content of a file that has been checked, or its first `count` bytes."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: str | Path) -> str:
    """The file's text, with no byte-order mark and with every line ended by a line feed."""
    path = checked_file(path, MAX_TEXT_BYTES)
    return decode_text(path, read_bytes(path))


def decode_text(path: Path, raw: bytes) -> str:
    """As `read_text`, for bytes that have been read from `path` or unpacked from it."""
    try:
        text = _decode(raw)
    except UnicodeError as error:
        raise InputError(f"{path} is cut short or is not text: {error}.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Export a spreadsheet as CSV, or unpack it.")
    # Joined files hold further marks, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = raw[0:400:2], raw[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits, so a wrong guess can garble a label but not a number.
        return raw.decode("cp1252", errors="replace")
