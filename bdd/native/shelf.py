"""The folder that keeps compiled code. Its files are machine code, so only the user's own are ever read."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_dir

VARIABLE = "BDD_CACHE_DIR"
MOST_BYTES = 256 * 2**20
_OURS = re.compile(r"[0-9a-f]{64}(\.\w+\.tmp)?")
_CHECKSUM_BYTES = 32


def folder() -> Path | None:
    """Where entries go, made if need be. None if that is switched off, impossible or open to others."""
    chosen = os.environ.get(VARIABLE)
    if chosen is not None and chosen.strip().lower() in ("", "0", "off", "false", "no", "none"):
        return None
    with suppress(OSError, RuntimeError):  # the second if there is no home folder
        path = Path(chosen or user_cache_dir("bdd", appauthor=False)).expanduser() / "compiled"
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        path.mkdir(0o700, exist_ok=True)
        if _private(path, path.stat()):
            return path
    return None


def read(path: Path) -> bytes | None:
    """What `write` put at `path`, if it is there, whole and the user's own."""
    with suppress(OSError):
        if not path.is_file():  # opening a pipe would wait for ever
            return None
        with path.open("rb") as file:
            # Of the open file, since whoever owns a folder further up can swap this one after its check.
            status = os.fstat(file.fileno())
            if not _private(path, status) or status.st_size > MOST_BYTES:
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        if checksum == _checksum(path, content):
            with suppress(OSError):
                os.utime(path)  # the least recently used go first
            return content
    return None


def write(path: Path, content: bytes) -> None:
    """Store `content` whole or not at all. The name of `path` is a SHA-256 digest."""
    if _CHECKSUM_BYTES + len(content) > MOST_BYTES:
        return
    with suppress(OSError):
        _trim(path.parent, MOST_BYTES - _CHECKSUM_BYTES - len(content))
        handle, temporary = tempfile.mkstemp(".tmp", f"{path.name}.", path.parent)
        try:
            with open(handle, "wb") as file:
                file.write(_checksum(path, content) + content)
            os.replace(temporary, path)
        finally:
            Path(temporary).unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too, so that a whole entry under another's name is refused."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _private(path: Path, status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows shows no owner here, and keeps others out of a user's profile
        return path.resolve().is_relative_to(Path.home().resolve())
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _trim(folder: Path, room: int) -> None:
    """Delete the oldest entries, and what killed processes left of theirs, until the rest fit in `room`."""
    entries = []
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name):
            with suppress(OSError):  # another process is trimming too
                entries.append((path.stat(), path))
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        room -= status.st_size
        if room < 0:
            with suppress(OSError):
                path.unlink()
