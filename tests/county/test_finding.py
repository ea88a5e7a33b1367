"""Which county a command goes to, when none is named."""

from agent.commands.platform import _shared


def test_in_a_rehearsals_folder_on_the_real_server_it_says_that_the_real_platform_is_meant(
    tmp_path, monkeypatch, capsys
):
    real, rehearsal = (tmp_path / name / "platform.toml" for name in ("real", "rehearsal"))
    monkeypatch.setattr(_shared, "INSTALLED", real)
    for path, warns in (real, False), (rehearsal, True):
        path.parent.mkdir()
        path.touch()
        monkeypatch.chdir(path.parent)
        assert _shared.default_config() == real
        assert (str(real) in capsys.readouterr().err) is warns


def test_a_command_that_goes_to_the_county_made_last_names_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_shared, "INSTALLED", tmp_path / "none/platform.toml")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (made := tmp_path / "made.toml").touch()
    _shared.last_county().parent.mkdir()
    _shared.last_county().symlink_to(made)
    assert _shared.default_config() == made
    assert str(made) in capsys.readouterr().err
