"""Makes a platform's folder from a backup: all of it, checked, or nothing."""

import contextlib
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from agent.county import folder as county
from agent.county.backup import FORMAT, MANIFEST, Item, Manifest, member
from agent.files import copy_hashed
from agent.platform import settings
from agent.platform.storage import rows
from agent.platform.storage.store import Store
from drivers.base import Problem

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def restore(backup: Path, folder: Path) -> Manifest:
    county.check_free(folder)
    with _opened(backup) as archive:
        manifest = _manifest(backup, archive)
        modes = {item.name: item.mode for item in manifest.items}
        folder.mkdir(modes["."] & 0o777 | 0o700, parents=True, exist_ok=True)
        with county.filling(folder):
            # The configuration last, so that a restore which is cut short leaves nothing that would run.
            for item in sorted(manifest.items, key=lambda item: item.name == manifest.config):
                _unpack(archive, item, folder / item.name)
            os.sync()
            config = settings.load(folder / manifest.config)
            with Store(config.platform.state_dir, migrate=False):  # A later release's is refused here.
                county.move_broker(folder, manifest.origin)
            county.hand_to_service(folder)
    return manifest


@contextlib.contextmanager
def _opened(backup: Path) -> Iterator[zipfile.ZipFile]:
    with backup.open("rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise _foreign(backup)
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive
        except _DAMAGE as error:
            raise Problem(
                f"{backup} is cut short or damaged, so nothing was restored; copy it again, or use another",
                f"{backup} 不完整或已损坏，没有恢复任何文件。请重新复制，或改用另一份备份",
            ) from error


def _foreign(backup: Path) -> Problem:
    return Problem(
        f"{backup} is not a platform's backup; name a file that `dalaba platform backup` made",
        f"{backup} 不是平台的备份，请指定 dalaba platform backup 生成的文件",
    )


def _manifest(backup: Path, archive: zipfile.ZipFile) -> Manifest:
    if MANIFEST not in archive.namelist():
        raise _foreign(backup)
    fields = json.loads(archive.read(MANIFEST))
    if fields["format"] != FORMAT:
        raise Problem(
            f"{backup} is of a later release; upgrade dalaba first",
            f"{backup} 由更新的版本生成，请先升级 dalaba",
        )
    manifest: Manifest = rows.decode(Manifest, fields)
    for name in map(Path, (manifest.config, *(item.name for item in manifest.items))):
        if name.is_absolute() or ".." in name.parts:
            raise ValueError(name)
    return manifest


def _unpack(archive: zipfile.ZipFile, item: Item, path: Path) -> None:
    """A folder that the backup does not list is private: it led to a file elsewhere, and may have hid it."""
    for above in reversed(path.parents):
        if not above.exists():
            above.mkdir(0o700)
    if item.sha256 is None:
        if not path.exists():
            path.mkdir()
            path.chmod(item.mode & 0o777 | 0o700)
        return
    path.touch(0o600, exist_ok=False)
    with archive.open(member(item.name)) as packed, path.open("wb") as file:
        if copy_hashed(packed, file) != item.sha256:
            raise ValueError(item.name)
    path.chmod(item.mode & 0o777)
