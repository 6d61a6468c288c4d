"""Take the one file out of gzip, bzip2, xz, zip or tar. Content decides, not the file's name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial

from bdd.errors import InputError
from bdd.files.limits import MAX_UNPACKED_BYTES, check_unpacked
from bdd.wording import commas, quote

ZIP_MARK = b"PK\x03\x04"
_DEEPEST = 4
_PIECE = 1 << 20
# What macOS and Windows slip into an archive unasked.
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|desktop\.ini$)")
_DAMAGE = (
    *(EOFError, OSError, ValueError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


def unpack(content: bytes, notes: list[str]) -> bytes:
    """The innermost file. Workbooks are zip archives too, and stay as they are."""
    for _ in range(_DEEPEST + 1):
        kind = next((kind for kind, (mark, _) in _PACKINGS.items() if re.match(mark, content, re.S)), None)
        if kind is None:
            return content
        try:
            inner = _PACKINGS[kind][1](content, notes)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"This is a damaged {kind} ({error}). Copy or save it again.") from error
        except NotImplementedError as error:
            raise InputError(f"This archive cannot be opened ({error}). Unpack it first.") from error
        if inner is content:
            return content
        content = inner
    raise InputError(f"It is packed more than {_DEEPEST} times over. Unpack it first.")


def _gunzip(content: bytes, notes: list[str]) -> bytes:
    source = io.BytesIO(content)
    with gzip.open(source) as file:
        return _gather(iter(partial(file.read, _PIECE), b""), source)


def _decompress(start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor], content: bytes) -> bytes:
    """`bz2.open` and `lzma.open` would take a damaged later stream for the end of the file."""
    source = io.BytesIO(content)
    end = len(content.rstrip(b"\0"))

    def pieces() -> Iterator[bytes]:
        while source.tell() < end:
            stream = start()
            while not stream.eof:
                packed = source.read(1 << 14) if stream.needs_input else b""
                if stream.needs_input and not packed:
                    raise EOFError("it is cut short")
                yield stream.decompress(packed, _PIECE)
            source.seek(-len(stream.unused_data.lstrip(b"\0")), io.SEEK_CUR)

    return _gather(pieces(), source)


def _gather(pieces: Iterator[bytes], source: io.BytesIO) -> bytes:
    whole = io.BytesIO()
    for piece in pieces:
        whole.write(piece)
        check_unpacked(whole.tell(), source.tell())
    return whole.getvalue()


def _unzip(content: bytes, notes: list[str]) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[content_types].xml", "meta-inf/manifest.xml"} & {name.lower() for name in archive.namelist()}:
            return content
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        member = members[_only_file([member.filename for member in members], notes)]
        if member.flag_bits & 1:
            raise InputError("The archive has a password. Unpack it first.")
        check_unpacked(member.file_size, member.compress_size)
        with archive.open(member) as file:
            return file.read(member.file_size + 1)


def _untar(content: bytes, notes: list[str]) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        member = members[_only_file([member.name for member in members], notes)]
        if member.issparse():
            check_unpacked(member.size, len(content))
        file = archive.extractfile(member)
        return file.read() if file else b""


def _only_file(names: list[str], notes: list[str]) -> int:
    files = [name for name in names if not _LITTER.search(name)]
    if not files:
        raise InputError("The archive is empty. Pack the table again.")
    if len(files) > 1:
        raise InputError(
            f"The archive holds {len(files):,} files: {commas(map(quote, files))}. Unpack it, and pass the "
            "one with the table."
        )
    notes.append(f"Read {quote(files[0])}, the only file in the archive.")
    return names.index(files[0])


_PACKINGS: dict[str, tuple[bytes, Callable[[bytes, list[str]], bytes]]] = {
    "gzip file": (rb"\x1f\x8b", _gunzip),
    "bzip2 file": (rb"BZh[1-9](?:1AY|\x17rE)", lambda content, _: _decompress(bz2.BZ2Decompressor, content)),
    "xz file": (
        rb"\xfd7zXZ",
        lambda content, _: _decompress(partial(lzma.LZMADecompressor, memlimit=MAX_UNPACKED_BYTES), content),
    ),
    "workbook or zip archive": (rb"PK(?:\x03\x04|\x05\x06)", _unzip),
    "tar archive": (rb".{257}ustar(?:\x00|  \x00)", _untar),
}
