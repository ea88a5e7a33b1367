"""The second promise: what a release stored opens, whole, in every later one.

The samples were written by the first release, or by the one that their folder names. Their keys were made for
these tests, and protect nothing. The first terminal store and log are opened in tests/terminal/storage, and
the compact records in tests/protocol.
"""

import contextlib
import json
import shutil
import sqlite3

from agent.links.beidou.ledger import Ledger as BeidouLedger
from agent.outputs.fax.ledger import Ledger as FaxLedger
from agent.platform.storage import announcements
from agent.platform.storage.store import Store
from agent.protocol.compact import frame
from agent.terminal.storage import codec
from agent.terminal.storage import store as terminal_store
from drivers.fax import Outcome
from tests.platform.support import client_id, identifier, write_config
from tests.support import FORMATS, dalaba

CARD = 1000001


def restored_platform(folder):
    """The configuration of a platform whose store is the sample."""
    (folder / "platform").mkdir()
    with contextlib.closing(sqlite3.connect(folder / "platform/platform.db")) as database:
        database.executescript((FORMATS / "platform-store.sql").read_text())
    return write_config(folder)


def cut_to(shape, value):
    """`value` without the keys that `shape` lacks: a later release may add some."""
    if isinstance(shape, dict) and isinstance(value, dict):
        return {key: cut_to(shape[key], value[key]) for key in shape.keys() & value.keys()}
    if isinstance(shape, list) and isinstance(value, list) and len(shape) == len(value):
        return list(map(cut_to, shape, value))
    return value


def assert_shows(config, sample):
    for words, shown in json.loads((FORMATS / sample).read_text()).items():
        result = dalaba("platform", *words.split(), "--config", config, "--json")
        assert cut_to(shown, json.loads(result.stdout)) == shown


def test_the_platforms_store_shows_all_that_it_showed(tmp_path):
    assert_shows(restored_platform(tmp_path), "platform-store.shown.json")


def test_a_backup_restores_with_its_record_announcements_and_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    result = dalaba("platform", "restore", FORMATS / "0.2.0/backup.zip", tmp_path / "county")
    assert result.returncode == 0, result.stderr
    assert_shows(tmp_path / "county/platform.toml", "0.2.0/backup.shown.json")
    with Store(tmp_path / "county/state") as store:  # The command lists only recent ones.
        booked = announcements.find(store, "7abe2835").announcement
        assert (booked.text, len(announcements.answers(store, booked.identifier))) == ("明天上午停水。", 1)


def test_a_terminals_store_keeps_every_field_of_its_alerts_announcements_and_changes(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / terminal_store.FILE_NAME)) as database:
        database.executescript((FORMATS / "0.2.0/terminal-store.sql").read_text())
        stored = {kind: json.loads(body) for kind, body in database.execute("SELECT kind, body FROM records")}
    with contextlib.closing(terminal_store.Store(tmp_path)) as store:
        saved = store.load()
    [entry], [slot] = saved.entries, saved.slots
    loaded = {"facts": saved.facts, "entry": entry, "announcement": slot}
    assert cut_to(stored, {kind: json.loads(codec.encode(each)) for kind, each in loaded.items()}) == stored


def test_the_platforms_store_keeps_every_row_and_file(tmp_path):
    restored_platform(tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "platform/platform.db")) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        counts = {name: database.execute(f"SELECT count(*) FROM {name}").fetchall() for name in tables}
        files = database.execute("SELECT serial, name, content FROM files").fetchall()
    del counts["sqlite_sequence"]
    with Store(tmp_path / "platform") as store:
        assert {name: store.run(f"SELECT count(*) FROM {name}") for name in counts} == counts
        assert [
            (serial, store.files(serial)[0].name, store.files(serial)[0].content) for serial, *_ in files
        ] == files
        assert len(store.records("WARNING_GROUP")) == 1


def test_the_fax_ledger_remembers_each_call(tmp_path):
    ledger = FaxLedger(tmp_path.joinpath(shutil.copy(FORMATS / "fax-ledger.json", tmp_path)))
    calls = [Outcome.BUSY, Outcome.NO_ANSWER, Outcome.DROPPED, Outcome.SENT]
    assert (ledger.calls(identifier(1), "043100000000"), ledger.trouble) == (calls, None)


def test_a_compact_frame_opens_and_the_beidou_ledger_knows_it_for_a_replay():
    opened = frame.unseal(
        [bytes(range(16))], CARD, bytes.fromhex((FORMATS / "compact-frame.hex").read_text())
    )
    assert (opened.stamp, opened.records.hex()) == (123456, "100000007042098588")
    window = BeidouLedger(FORMATS / "beidou-ledger").window(CARD)
    assert window.floor == 1000
    assert not window.admit(opened, None)
    assert window.admit(opened._replace(stamp=123457), None)


def test_a_signature_still_holds():
    result = dalaba(
        "keys", "verify", FORMATS / "signed-alert.xml", "--key", FORMATS / "keys/signing/signing-1.pub"
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_keys_folder_still_makes_credentials_and_keys(tmp_path):
    keys = tmp_path.joinpath(shutil.copytree(FORMATS / "keys", tmp_path / "keys"))
    before = {path: path.read_bytes() for path in keys.rglob("*") if path.is_file()}
    assert dalaba("keys", "rotate", keys).returncode == 0
    assert dalaba("keys", "terminal", keys, client_id(2), "--beidou").returncode == 0
    made = keys / "terminals" / client_id(2) / "credentials"
    assert {path: path.read_bytes() for path in before} == before
    for name, original in (
        ("ca.crt", "ca.crt"),
        ("beidou.key", "beidou.key"),
        ("signing-1.pub", "signing/signing-1.pub"),
    ):
        assert (made / name).read_bytes() == before[keys / original]
    assert (made / "signing-2.pub").exists()
