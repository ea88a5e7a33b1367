"""Bundles as `make bundle` signs them, checked by RAUC with the image's configuration."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from agent.system.slots import bundles
from agent.upgrade import COMPATIBLE, Manifest, read_manifest
from drivers.base import Problem
from tests.support import ROOT
from tests.system.support import OVERLAY

MANIFEST = Manifest(COMPATIBLE, "1.2.3", "libraries-abc")


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    """A folder with a key, its certificate and a bundle, beside another key's folder."""
    ours, theirs = tmp_path_factory.mktemp("ours"), tmp_path_factory.mktemp("theirs")
    (ours / "dalaba.tar").write_bytes(os.urandom(20_000))
    sign = ["sign", ours / "dalaba.tar", "1.2.3", "libraries-abc", ours / "bundle"]
    for keys, (script, *words) in (ours, ["key"]), (theirs, ["key"]), (ours, sign):
        subprocess.run(
            [ROOT / "images/bundle" / script, *words], env=os.environ | {"BUNDLE_KEYS": keys}, check=True
        )
    return ours, theirs


def verify(folder, content, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data.read_bytes() if isinstance(data, Path) else data)
    (folder / "bundle").write_bytes(content)
    (folder / "keyring").write_text(bundles.keyring(folder, folder))
    return bundles.verify(folder / "bundle", OVERLAY / "etc/rauc/system.conf", folder / "keyring")


@pytest.mark.parametrize("target", ["bundle", "bundle-alone"])
def test_without_a_key_nothing_is_built_and_no_key_is_made(tmp_path, target):
    shutil.copytree(ROOT / "images/bundle", tmp_path / "images/bundle")
    for name in "Makefile", "images/common.sh":
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "images/build").write_text('#!/bin/sh\nmkdir "$BUNDLE_KEYS"\n')  # The real one makes a key.
    (tmp_path / "images/build").chmod(0o755)
    keys = tmp_path / "keys"
    done = subprocess.run(
        ["make", "-C", tmp_path, target],
        env=os.environ | {"BUNDLE_KEYS": keys},
        capture_output=True,
        text=True,
    )
    assert done.returncode and f"no upgrade.key in {keys}" in done.stderr and not keys.exists()


def test_the_platform_reads_what_rauc_verifies(signed, tmp_path):
    ours, _ = signed
    found = verify(tmp_path, (ours / "bundle").read_bytes(), {"trusted/a.crt": ours / "upgrade.crt"})
    assert found == read_manifest(ours / "bundle") == MANIFEST
    assert (ours / "upgrade.key").stat().st_mode & 0o077 == 0


def test_the_cards_certificate_counts_as_notepad_saves_it_and_beside_a_damaged_one(signed, tmp_path):
    ours, _ = signed
    text = (ours / "upgrade.crt").read_text()
    files = {"upgrade.crt.txt": text.replace("\n", "\r\n").encode("utf-16")}
    files["trusted/a.crt"] = text.replace("MII", "AII").encode()
    assert verify(tmp_path, (ours / "bundle").read_bytes(), files) == MANIFEST


@pytest.mark.parametrize("case", ["no key", "another key", "retired", "renumbered"])
def test_a_bundle_without_a_trusted_signature_is_refused(signed, tmp_path, case):
    ours, theirs = (folder / "upgrade.crt" for folder in signed)
    content = ours.with_name("bundle").read_bytes()
    content, files = {
        "no key": (content, {}),
        "another key": (content, {"upgrade.crt": theirs}),
        "retired": (content, {"upgrade.crt": ours, "retired/a.crt": ours, "trusted/b.crt": theirs}),
        "renumbered": (content.replace(b"version=1.2.3", b"version=9.2.3"), {"upgrade.crt": ours}),
    }[case]
    with pytest.raises(Problem, match="no key that this box trusts"):
        verify(tmp_path, content, files)
