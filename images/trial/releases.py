"""Releases for the trials: later ones, sound or broken, made from the image, and the first one."""

import io
import os
import re
import subprocess
import tarfile
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from broker import Broker
from card import Card, run
from guest import wait_for

IMAGES = Path(__file__).resolve().parent.parent
PYTHON = IMAGES.parent / ".venv/bin/python"
AGENT = "opt/dalaba/release/lib/python3.11/site-packages/agent"
FIRST = "94acb71"
FIRST_USER = 4321  # Each system numbers its users for itself.
MIB = 1 << 20


class Builder:
    """Someone with a key, and this checkout."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._as_builder = "env", f"BUNDLE_KEYS={folder}", "BUNDLE_LEVEL=3"
        run(*self._as_builder, IMAGES / "bundle/key")
        self.certificate = (folder / "upgrade.crt").read_bytes()

    def alone(self, version: str, added: Mapping[str, str] = {}, box: str = "dalaba-pi-arm64") -> bytes:
        """A bundle of dalaba alone, with text added to the end of some files."""
        payload = self._folder / "dalaba.tar"
        run("cp", IMAGES / "out/dalaba.tar", payload)
        files = _renumbered(version) | {name: _shipped(name) + text for name, text in added.items()}
        with tarfile.open(payload, "a") as archive:
            for name, text in files.items():
                member = tarfile.TarInfo(name)
                member.size, member.mode, member.mtime = len(text.encode()), 0o755, int(time.time())
                archive.addfile(member, io.BytesIO(text.encode()))
        return self._sign(payload, version, "libraries", box)

    def whole(self, version: str, card: Card) -> bytes:
        payload, scratch = self._folder / "root.ext4", self._folder / "text"
        run("dd", f"if={card.path}", f"of={payload}", "bs=1M", "skip=256", "count=760", "conv=sparse")
        for name, text in _renumbered(version).items():
            scratch.write_text(text)
            folder, _, file = name.rpartition("/")
            run(
                "debugfs",
                "-w",
                "-f",
                "-",
                payload,
                data=f"cd {folder}\nrm {file}\nwrite {scratch} {file}\n".encode(),
            )
        return self._sign(payload, version, "kernel", "dalaba-pi-arm64")

    def _sign(self, payload: Path, version: str, fact: str, box: str) -> bytes:
        bundle, needs = self._folder / "bundle", f"{fact}-{_shipped(f'usr/lib/dalaba/{fact}').strip()}"
        run(*self._as_builder, f"BUNDLE_FOR={box}", IMAGES / "bundle/sign", payload, version, needs, bundle)
        return bundle.read_bytes()


def _shipped(name: str) -> str:
    with tarfile.open(IMAGES / "out/dalaba.tar") as archive:
        file = archive.extractfile(name) if name in archive.getnames() else None
        return file.read().decode() if file else ""


def _renumbered(version: str) -> dict[str, str]:
    module = f"{AGENT}/__init__.py"
    return {"usr/lib/dalaba/version": version, module: f'{_shipped(module)}__version__ = "{version}"\n'}


def first_state(folder: Path, configuration: str, broker: Broker) -> tuple[Path, str, str]:
    """Runs the first release on the host, where it registers with its own platform and takes an alert.

    Returns what its state partition would hold, its dataId and the alert's identifier.
    """
    code, data = folder / "first", folder / "data"
    for each in code, data:
        each.mkdir()
    run("tar", "-x", "-C", code, data=run("git", "-C", IMAGES.parent, "archive", FIRST, "agent", "drivers"))
    on_host = configuration.replace(broker.IN_GUEST, broker.url).replace('driver = "alsa"', 'driver = "mock"')
    (code / "dalaba.toml").write_text(on_host.replace('state_dir = "state"', f'state_dir = "{data}/state"'))
    (code / "platform.toml").write_text(f'[platform]\nstate_dir = "platform"\n[mqtt]\nurl = "{broker.url}"\n')
    log = code / "log"
    with ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def start(words: str) -> None:
            command = [PYTHON, "-m", "agent", *words.split()]
            process = stack.enter_context(subprocess.Popen(command, cwd=code, stdout=output, stderr=output))
            stack.callback(process.terminate)

        start("platform run --config platform.toml")
        start("run --config dalaba.toml")
        data_id = wait_for(lambda: re.search(r"with dataId '(\d+)'", log.read_text()), "a dataId")[1]
        identifier = broker.warn()
        wait_for(lambda: f"alert '{identifier}'" in log.read_text(), "the first release's alert")
    for path in data.rglob("*"):
        os.chown(path, FIRST_USER, FIRST_USER)
    return data, data_id, identifier


def make_first_card(card: Card, data: Path) -> None:
    """As the first release's genimage.cfg laid it out, with rubbish for its boot and root partitions."""
    folder = card.path.with_name("first-card")
    folder.mkdir()
    (folder / "genimage.cfg").write_bytes(run("git", "-C", IMAGES, "show", f"{FIRST}:images/genimage.cfg"))
    for name, size in ("boot.vfat", 252), ("root.ext4", 768):
        (folder / name).write_bytes(os.urandom(MIB))
        os.truncate(folder / name, size * MIB)
    run("mke2fs", "-q", "-t", "ext4", "-L", "dalaba-data", "-d", data, folder / "data.ext4", "1020M")
    paths = (f"--{name}path={folder}" for name in ("input", "output"))
    (empty := folder / "root").mkdir()
    run(
        "genimage",
        f"--config={folder}/genimage.cfg",
        *paths,
        f"--rootpath={empty}",
        f"--tmppath={folder}/tmp",
    )
    size = card.path.stat().st_size
    (folder / "dalaba.img").replace(card.path)
    os.truncate(card.path, size)


def flash_keeping_state(card: Card) -> None:
    """What dalaba-keep-state.img.xz holds."""
    run("dd", f"if={IMAGES}/out/dalaba.img", f"of={card.path}", "bs=1M", "count=1024", "conv=notrunc")
