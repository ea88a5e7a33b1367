import os
import stat
import subprocess
import sysconfig

from agent import __version__
from tests.system.support import SYSTEMD, configuration, needs_root

pytestmark = needs_root

# The dependencies are lent by this environment. The folder is not a site, so it does not lend dalaba.
LENT = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}


def install(root, *pip_arguments, lang="C"):
    return subprocess.run(
        [SYSTEMD / "install", "--root", root, "--", "--no-deps", "--no-compile", *pip_arguments],
        env=LENT | {"LC_ALL": "", "LC_MESSAGES": "", "LANG": lang},
        capture_output=True,
        text=True,
        check=False,
    )


def releases(root):
    return sorted((root / "opt/dalaba").glob("release-*"))


def test_install_then_upgrade(tmp_path):
    current, folder = tmp_path / "opt/dalaba/current", tmp_path / "etc/dalaba"
    wanted = tmp_path / "etc/systemd/system/multi-user.target.wants"
    result = install(tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Installed dalaba" in result.stdout
    first = current.resolve()
    command = [current / "bin/python", tmp_path / "usr/local/bin/dalaba", "--version"]
    assert subprocess.check_output(command, text=True) == f"dalaba {__version__}\n"
    assert {unit.name for unit in wanted.iterdir()} == {"dalaba.service", "dalaba-platform.service"}
    assert f"dalaba:x:{folder.stat().st_gid}:" in (tmp_path / "etc/group").read_text().splitlines()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o2750
    assert str((folder / "state").readlink()) == "/var/lib/dalaba"
    assert list(first.glob("lib/*/site-packages/agent/system/dalaba.toml"))

    state = tmp_path / "var/lib/dalaba/store"
    state.write_text("dataId")
    (wanted / "dalaba-platform.service").unlink()

    (folder / "dalaba.toml").write_text(configuration() + "[unheard_of]\n")
    result = install(tmp_path)
    assert result.returncode == 2
    assert "unheard_of" in result.stderr
    assert releases(tmp_path) == [first] == [current.resolve()]

    (folder / "dalaba.toml").write_text(configuration())
    result = install(tmp_path, lang="zh_CN.UTF-8")
    assert result.returncode == 0, result.stderr
    assert "dalaba 已安装到" in result.stdout
    assert releases(tmp_path) == [current.resolve()] != [first]
    assert (folder / "dalaba.toml").read_text() == configuration()
    assert state.read_text() == "dataId"
    assert [unit.name for unit in wanted.iterdir()] == ["dalaba.service"]


def test_a_failure_of_pip_leaves_nothing_behind(tmp_path):
    result = install(tmp_path, "--no-such-option")
    assert result.returncode == 2
    assert result.stderr.endswith("install: pip failed, so dalaba was not installed or changed\n")
    assert [path.name for path in tmp_path.rglob("*")] == ["opt", "dalaba"]
