"""A bundle's install hook, with stand-ins for what needs a card. The trial `system` runs it under RAUC."""

import os
import sys

import pytest

from agent.system.slots.box import Box
from drivers.base import Problem
from tests.support import ROOT
from tests.system.slots.rig import Rig
from tests.system.support import configuration

STAND_INS = {
    **dict.fromkeys(("mount", "umount", "systemctl"), ""),
    "dd": 'exit "${DD_STATUS-0}"',
    "chroot": f'shift 2; exec {sys.executable} "$@"',
    "rauc": '"$2" || { echo "failed to run slot hook: Child process exited with code $?"; exit 1; }',
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    hook = (ROOT / "images/bundle/install").read_text().replace("/etc/dalaba", str(tmp_path))
    for name, script in (STAND_INS | {"install": hook}).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "root.ext4").touch()
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("RAUC_SLOT_DEVICE", str(tmp_path / "slot"))
    rig = Rig(tmp_path)
    rig.boot()
    return lambda: Box(rig.places, ask=None).install(tmp_path / "install")


def test_only_a_configuration_that_the_new_release_cannot_read_is_refused(install, tmp_path):
    install()  # A box that has none yet.
    (tmp_path / "dalaba.toml").write_text(configuration())
    install()
    (tmp_path / "dalaba.toml").write_text(configuration() + "\n[no_longer_known]\n")
    with pytest.raises(Problem, match="cannot read this box's configuration"):
        install()


def test_a_slot_that_cannot_be_written_is_not_blamed_on_the_configuration(install, monkeypatch):
    monkeypatch.setenv("DD_STATUS", "1")
    with pytest.raises(Problem, match="damaged"):
        install()
