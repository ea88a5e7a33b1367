"""The one safe way to write a file, and a copy that is hashed on its way."""

import contextlib
import errno
import os
from pathlib import Path
from typing import IO

BLOCK_BYTES = 1 << 20


def store(path: Path, data: bytes, mode: int | None = None) -> None:
    """Replace a file so that a power cut leaves either the old one or the new."""
    # Hidden, so that whoever watches the folder passes over it, and short enough for any file system.
    part = path.with_name(f".{path.name[-60:]}.part")
    try:
        with part.open("wb") as file:
            if mode:
                part.chmod(mode)
            file.write(data)
            file.flush()
            os.fsync(file)
    except OSError:  # Or each try on a full disk would leave one more.
        with contextlib.suppress(OSError):
            part.unlink()
        raise
    part.replace(path)
    sync_name(path)


def copy_hashed(source: IO[bytes], target: IO[bytes], room: int | None = None) -> str:
    """Returns the SHA-256 of what was copied. More than `room` bytes fail as on a full disk."""
    import hashlib  # It loads OpenSSL, which not every writer of files needs.

    digest = hashlib.sha256()
    while block := source.read(BLOCK_BYTES):
        if room is not None and (room := room - len(block)) < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        digest.update(block)
        target.write(block)
    return digest.hexdigest()


def sync_name(path: Path) -> None:
    """A file's new name survives a power cut only once its folder is synced."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
