"""A whole platform in one zip file, taken while it runs (docs/guides/upgrades.md). `restore` is its inverse.

The archive is laid out as the folder that it will become. What the configuration names elsewhere is brought
inside, and the archive's copy of the configuration names it there, so it runs wherever it is put.
"""

import contextlib
import json
import os
import re
import sqlite3
import stat
import tempfile
import tomllib
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from agent import __version__
from agent.config.schema import read_text, to_path
from agent.county.folder import BROKER, KEYS, STATE
from agent.files import copy_hashed
from agent.platform.core.model import beijing_now
from agent.platform.settings import PlatformConfig
from agent.platform.storage import changes, database, rows, store
from agent.system.vet import paths
from drivers.base import Problem

FORMAT = 1
MANIFEST = "dalaba-backup.json"
OUTSIDE = "outside"

_VOICES = ("voice.neural", "voice.sherpa", "voice.syllables")  # Large, and set up again by one command.
_STRING = re.compile(r"""#.*|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'""")  # Or a comment, whose quotes mean nothing.


@dataclass(frozen=True, slots=True)
class Item:
    name: str
    mode: int
    sha256: str | None = None  # None for a folder.


@dataclass(frozen=True, slots=True)
class Manifest:
    format: int
    version: str
    made: datetime
    origin: str  # The folder that it was made of, which the broker's files name.
    config: str
    items: tuple[Item, ...]


@dataclass(frozen=True, slots=True)
class Backup:
    manifest: Manifest
    left_out: list[Path]  # Named by the configuration: the voices, and a work folder that is shared.
    missing: list[Path]


def make(path: Path, config: PlatformConfig, out: Path, also: Sequence[Path] = ()) -> Backup:
    """`path` is the configuration's, and `also` has more files and folders to take."""
    if os.path.lexists(out):
        raise Problem(
            f"{out} exists, and a backup is never overwritten; name another file",
            f"{out} 已存在。备份不会被覆盖，请换一个文件名",
        )
    for each in (out.parent, *also):
        each.stat()
    path, state = _plain(path), _plain(config.platform.state_dir)
    folder = path.parent
    named, left_out = _named(config, folder)
    places = {each: _place(each, folder, state) for each in (state, *named, *map(_plain, also))}
    if (folder / KEYS).is_dir() or (folder / BROKER).is_dir():  # Any other may be somebody's home.
        places[folder] = Path()
    # Queues would come back stale, and the platform sends again whatever a terminal lacks.
    queues = (folder / BROKER / "queues").glob("*")
    live = [state / f"{store.NAME}{suffix}" for suffix in ("", "-wal", "-shm")]
    with tempfile.TemporaryDirectory(prefix=".dalaba-", dir=out.parent) as scratch:
        work = Path(scratch)
        # The store first: a key or a card is written before the store names it, so none can be lacking.
        sources = {places[state] / store.NAME: _snapshot(state / store.NAME, work / store.NAME)}
        if signing_key := config.platform.signing_key:
            with store.Store(work, migrate=False) as copy:
                later = [_plain(signing_key).with_name(key.file) for key in changes.keys(copy) if key.file]
            places |= {each: _place(each, folder, state) for each in later}
            named += later
        sources |= {Path(): folder, Path(path.name): _relocated(path, places, work / path.name)}
        skipped = {each.resolve() for each in (work, path, *live, *queues, *left_out)}
        for source, name in places.items():
            sources = dict(_walk(source, name, skipped)) | sources
        manifest = _pack(work / "archive", sources, path)
        (work / "archive").rename(out)
    return Backup(manifest, left_out, [each for each in dict.fromkeys(named) if not each.exists()])


def _named(config: PlatformConfig, folder: Path) -> tuple[list[Path], list[Path]]:
    """What is taken and what is not. A work folder elsewhere is where another system expects it."""
    taken, left_out = [], []
    for key, each in paths(config):
        each = _plain(each)
        if key in _VOICES or (key == "platform.work_dir" and not each.is_relative_to(folder)):
            left_out.append(each)
        elif key != "platform.state_dir":
            taken.append(each)
    return taken, left_out


def _plain(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _place(path: Path, folder: Path, state: Path) -> Path:
    """Where it goes in the archive."""
    if path.is_relative_to(folder):
        return path.relative_to(folder)
    vacant = not (folder / STATE).exists() or (folder / STATE).resolve() == state.resolve()
    if path.is_relative_to(state) and vacant:
        return STATE / path.relative_to(state)
    return OUTSIDE / path.relative_to(path.anchor)


def _snapshot(live: Path, copy: Path) -> Path:
    """As of one moment. Readers do not hold up the platform's writes."""
    try:
        source = sqlite3.connect(f"{live.as_uri()}?mode=rw", database.BUSY_SECONDS, uri=True)
        with contextlib.closing(source), contextlib.closing(sqlite3.connect(copy)) as target:
            source.execute("PRAGMA user_version")  # This gives up on a lock, as the copying would not.
            source.backup(target)
            if (found := target.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(found)
    except sqlite3.Error as error:
        raise Problem(
            f"cannot copy {live} ({error}); check its permissions, and the room for the backup",
            f"无法复制 {live}（{error}），请检查权限，以及存放备份的磁盘是否还有空间",
        ) from error
    copy.chmod(stat.S_IMODE(live.stat().st_mode))
    return copy


def _relocated(path: Path, places: Mapping[Path, Path], copy: Path) -> Path:
    """The configuration with each path as it lies in the archive, and all else as it was written."""

    def moved(found: re.Match[str]) -> str:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            text = tomllib.loads(f"text = {found[0]}")["text"]
            place = places.get(_plain(to_path(text, path.parent)))
            if place and place != Path(text):
                return json.dumps(str(place), ensure_ascii=False)
        return found[0]

    copy.write_text(_STRING.sub(moved, read_text(path)), "utf-8")
    copy.chmod(stat.S_IMODE(path.stat().st_mode))
    return copy


def _walk(path: Path, name: Path, skipped: set[Path]) -> Iterator[tuple[Path, Path]]:
    """Links are followed, though never in a circle. Sockets and pipes belong to the running platform."""
    if (real := Path(os.path.realpath(path))) in skipped:
        return
    if path.is_dir():
        yield name, path
        for each in sorted(path.iterdir()):
            yield from _walk(each, name / each.name, skipped | {real})
    elif path.is_file() and not _is_backup(path):
        yield name, path


def _is_backup(path: Path) -> bool:
    """Or each backup that is kept in the folder would hold all the earlier ones."""
    with contextlib.suppress(FileNotFoundError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return MANIFEST in archive.namelist()
    return False


def _pack(out: Path, sources: Mapping[Path, Path], config: Path) -> Manifest:
    made, items = beijing_now(), []
    out.touch(0o600)
    with out.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, source in sorted(sources.items()):
                with contextlib.suppress(FileNotFoundError):  # The running platform has done with it.
                    items.append(_add(archive, str(name), source))
            manifest = Manifest(
                FORMAT, __version__, made, str(config.parent.resolve()), config.name, (*items,)
            )
            archive.writestr(MANIFEST, json.dumps(rows.encode(manifest), indent=1))
        file.flush()
        os.fsync(file)
    return manifest


def _add(archive: zipfile.ZipFile, name: str, source: Path) -> Item:
    mode = source.stat().st_mode & 0o777
    if source.is_dir():
        return Item(name, mode)
    with source.open("rb") as file, archive.open(member(name), "w", force_zip64=True) as packed:
        return Item(name, mode, copy_hashed(file, packed))


def member(name: str) -> str:
    """A zip file's names are UTF-8, and one copied from Windows may be GBK. The manifest has it exactly."""
    return "files/" + name.encode(errors="backslashreplace").decode()
