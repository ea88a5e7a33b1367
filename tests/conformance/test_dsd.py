"""The failures of GB/T 34283 tables A.5 and A.6."""

from agent.platform import dsd
from tests.platform.support import COUNTY, VENDOR, write_config


def test_a_login_that_nobody_accepts_fails(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(dsd, "REPLY_SECONDS", 0.2)
    more = f'platform_id = "{VENDOR}"\narea_code = "{COUNTY}"\n[platform.upstream]\nurl = "{mosquitto.url}"'
    calls = dsd.Dsd()
    assert calls.DSD_Connect(str(write_config(tmp_path, more=more)), str(tmp_path)) != 1
    assert "1001 1111 0000 0000" in iter(calls.DSD_GetMessage, "")


def test_an_empty_file_has_the_wrong_size(tmp_path):
    calls, empty = dsd.Dsd(), tmp_path / "Status.xml"
    empty.touch()
    assert calls.DSD_ReportStatus(str(empty), "7") != 1
    assert calls.DSD_GetMessage() == f"2 0005 {empty} 7"
