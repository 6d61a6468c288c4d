"""From a path or an open file to bytes, and from those to plain UTF-8."""

from __future__ import annotations

import codecs
import os
import re
import sys
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bdd.data.tables.cells import key
from bdd.errors import InputError
from bdd.files.options import FileOptions
from bdd.wording import option, quote

_PROBE = 1 << 16
# The little-endian UTF-32 mark starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850", "cp866"),
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"ARROW1": "an Arrow or Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"\x89HDF": "an HDF5 or netCDF file",
}
# Bytes that are not UTF-8 decode to these surrogates; five of them have no letter in Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# Western words have few accents in a row and no stray symbols; other scripts read as Western have both.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[\x80-\x9f\u0192\u201a\u2020\u2021\u02c6\xa4\xa6\xa8\xac\xaf\xb8]")


def source_name(source: Any) -> str:
    """What to call the source in messages. Folders are left out, as the name ends up in reports."""
    name = source if isinstance(source, (str, os.PathLike)) else getattr(source, "name", None)
    if name in ("-", "<stdin>"):
        return "standard input"
    if not isinstance(name, (str, os.PathLike)):
        return "the file"
    return os.fsencode(Path(name).name or name).decode(errors="replace")


def load(source: Any) -> bytes | str:
    """The whole content: text if the caller's file object has decoded it, else bytes."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not isinstance(source, (str, os.PathLike)) and not hasattr(source, "read"):
        raise InputError(
            f"Pass a path, '-' for standard input or an open file, not a {type(source).__name__}."
        )
    try:
        return source.read() if hasattr(source, "read") else Path(source).expanduser().read_bytes()
    except UnicodeDecodeError as error:
        raise InputError(
            f"It was opened as {error.encoding} text, which it is not. Pass its path, or open it in 'rb' "
            "mode."
        ) from error
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source}: {cause}. Pass the path of a table.") from error


def as_utf8(content: bytes | str, options: FileOptions, notes: list[str]) -> tuple[bytes, bool]:
    """The text in UTF-8 with plain line ends, and whether its encoding had to be assumed."""
    assumed = False
    if isinstance(content, bytes):
        encoding = _marked_encoding(content) or options.encoding
        if encoding is not None:
            content = _decode(content, encoding)
        else:
            _refuse_binary(content)
            if not content.isascii():
                content, assumed = _decode_unmarked(content, options.names, notes)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if b"\r" in data:
        # Python's csv module doubles the carriage return on Windows unless told not to.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if codecs.BOM_UTF8[0] in data:
        # Files joined end to end carry a byte-order mark at each join.
        data = data.replace(codecs.BOM_UTF8, b"")
    data = data.replace(b"\0", b" ")
    if options.blank == "all-zero":  # in a single column, closing empty lines are cells too
        return data.rstrip(b" \x1a"), assumed
    return data.rstrip(b" \n\x1a"), assumed


def refuse_garbled(labels: Iterable[str]) -> None:
    """Refuse series names that Windows-1252 has turned into nonsense."""
    for label in filter(_GARBLED.search, labels):
        raise InputError(
            f"The file is not UTF-8, and as Windows-1252 one of its series is called {quote(label)}. "
            f"Pass its encoding, such as {option('encoding', 'cp1251')} for Cyrillic, 'gbk' for "
            "Chinese, 'cp932' for Japanese or 'cp949' for Korean, or save it as UTF-8."
        )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit and line end.
    probe = content[:_PROBE]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if 4 * probe[high::2].count(0) > len(probe) > 20 * probe[low::2].count(0):
            return encoding
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, TypeError) as error:
        raise InputError(
            f"{option('encoding', encoding)} is not a text encoding. Pass one such as 'utf-8' or 'cp1252'."
        ) from error
    except UnicodeError as error:
        raise InputError(
            f"The file is cut short or is not in {encoding} ({error}). "
            f"Pass its true {option('encoding')}, or save it as UTF-8."
        ) from error


def _refuse_binary(content: bytes) -> None:
    kind = next((kind for mark, kind in _OTHER_FORMATS.items() if content.startswith(mark)), None)
    probe = content[:_PROBE]
    if kind is None and 50 * len(re.findall(rb"[\x01-\x08\x0e-\x19]", probe)) > len(probe):
        kind = "not a text file"
    if kind is None and re.match(rb"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[\[{\d])", probe):
        kind = "JSON, HTML or XML"
    if kind is not None:
        raise InputError(f"This is {kind}. Save the table as CSV or xlsx.")


def _decode_unmarked(content: bytes, names: list[str], notes: list[str]) -> tuple[str, bool]:
    try:
        return content.decode(), False
    except UnicodeDecodeError:
        pass
    wanted = [key(name) for name in names if not name.isascii()]
    for page in _CODE_PAGES if wanted else ():
        if all(name in key(content[:_PROBE].decode(page, "replace")) for name in wanted):
            notes.append(f"The file is not UTF-8. Read it as {page}, in which it has the columns asked for.")
            return _decode(content, page), False
    text = content.decode(errors="surrogateescape")
    stray = len(text) - len(content.decode(errors="ignore"))
    sound = len(text) - stray - len(text.encode("ascii", "ignore"))
    if sound < stray:
        text = content.decode("ascii", "surrogateescape")
    notes.append(
        f"The file is not UTF-8. Read {'it' if sound < stray else 'its stray bytes'} as Windows-1252; "
        f"if names look wrong, pass {option('encoding')}."
    )
    return text.translate(_WESTERN), sound < stray
