"""Alerts and their attachments as files on a disk."""

import contextlib
from pathlib import Path

from agent.alerts import reader
from agent.alerts.model import MAX_FILE_BYTES, Unreadable
from agent.platform import gate
from agent.protocol import signature
from agent.protocol.files import File


def read(path: Path) -> File:
    """Enough of an oversized file for the reader to refuse it."""
    with path.open("rb") as stream:
        return File(path.name, stream.read(MAX_FILE_BYTES + 1))


def beside(path: Path, file: File) -> list[File]:
    """The attachments that `file` names, as far as they lie in its folder."""
    with contextlib.suppress(Unreadable):
        items = reader.read(signature.strip(file).content)
        paths = [path.with_name(resource.name) for item in items for resource in gate.separate(item)]
        return [read(each) for each in paths if each.is_file()]
    return []
