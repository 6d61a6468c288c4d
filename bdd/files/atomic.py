"""Write a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bdd.errors import InputError

_IN_USE = "it is open in another program, or protected. Close it there, or name another file."


def checked_path(path: Any) -> Path:
    """A user's path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.60} is not a path. Pass a file name as text, or a pathlib.Path.")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block ends without an error.

    Until then an earlier file stays as it was. Its permissions are kept, and a link to it stays a link.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with replacing(Path(folder, "a.txt")) as temporary:
    ...         _ = temporary.write_text("whole")
    ...     os.listdir(folder)
    ['a.txt']
    """
    target, temporary = _reserve(path)
    try:
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        _rename(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse now what `replacing` would refuse later."""
    target, temporary = _reserve(path)
    temporary.unlink()
    try:
        with suppress(FileNotFoundError):
            target.open("r+b").close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {_IN_USE}") from error


def _rename(temporary: Path, target: Path) -> None:
    """Windows refuses to replace a file that is open, if only for a moment in a virus scanner."""
    for pause in (0.05, 0.2, 0.5, None):
        try:
            os.replace(temporary, target)
            return
        except PermissionError as error:
            if pause is None:
                raise InputError(f"Cannot write {target}: {_IN_USE}") from error
            time.sleep(pause)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from error


def _reserve(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The file that `path` leads to, and a new empty one beside it."""
    target = Path(os.path.realpath(checked_path(path)))
    # Beside the target, because only a rename within one file system is atomic.
    temporary = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.tmp"
    try:
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(
                f"Cannot write {path}: it is a folder, a device or read-only. Name another file."
            )
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    return target, temporary
