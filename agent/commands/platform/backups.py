"""`dalaba platform backup` and `restore`."""

import argparse
import sys
from pathlib import Path

from agent.commands._parser import subcommand
from agent.commands.platform._shared import VARIABLE, Actions, default_config, to_json
from agent.commands.platform.founding import remember, starting
from agent.county import backup, folder, restore
from agent.county.backup import Manifest
from agent.keys.deployment import MANIFEST
from agent.platform.core.model import Cause, beijing_now
from agent.platform.settings import PlatformConfig
from agent.platform.storage.store import Store
from agent.text import say
from drivers.base import Problem, Wording

NO_KEYS = Wording(
    "the deployment's keys are not in it, and no new card can be made without them; add --also FOLDER",
    "备份中没有全县的密钥文件夹，缺了它就不能再制新卡。请用 --also 指明它的位置",
)
IN_MEMORY = Wording(
    "the platform's disk is full, and what has happened since it filled is not in the backup",
    "平台的磁盘已满，此后发生的事只在内存中，不在备份里",
)

SINCE = Wording(
    "it knows nothing later than the backup. Issue again any later warning that is still in force,"
    " and repeat any later lifting, `enrol` or `set`",
    "平台不知道备份之后的事。此后发布且仍然有效的预警请重新发布，此后的解除、导入名单和修改设置也请重做",
)


def configure(actions: Actions) -> None:
    saving = actions.add(
        "backup",
        _backup,
        "copy the whole platform, keys included, into one file",
        "把整个平台连同密钥备份成一个文件",
    )
    saving.add_argument(
        "file",
        type=Path,
        metavar=say("FILE", "备份文件"),
        help=say("a new .zip file, or a folder in which to make one", "新的 .zip 文件名，或存放备份的文件夹"),
    )
    saving.add_argument(
        "--also",
        type=Path,
        action="append",
        default=[],
        metavar=say("PATH", "路径"),
        help=say("a file or folder to take too; may be repeated", "一并备份的文件或文件夹，可以多次给出"),
    )
    summary = Wording("make a platform's folder from a backup", "从备份恢复平台")
    restoring = subcommand(actions.choices, "restore", summary)
    restoring.set_defaults(act=_restore)
    restoring.add_argument("file", type=Path, metavar=say("FILE", "备份文件"))
    restoring.add_argument(
        "folder",
        type=Path,
        metavar=say("FOLDER", "文件夹"),
        help=say("a new or empty folder", "新的或空的文件夹"),
    )
    restoring.add_argument("--json", action="store_true", help=say("print JSON", "输出 JSON"))


def _backup(config: PlatformConfig, args: argparse.Namespace) -> int:
    out = args.file
    if out.is_dir():
        out /= f"dalaba-{config.platform.area_code}-{beijing_now():%Y%m%d-%H%M%S}.zip"
    elif out.suffix.lower() != ".zip":  # Or a disk that is not mounted would become a file on this one.
        raise Problem(
            f"there is no folder {out}; check that its disk is mounted, or name a file that ends in .zip",
            f"找不到文件夹 {out}。请检查 U 盘是否已挂载，或给出以 .zip 结尾的文件名",
        )
    made = backup.make(args.config, config, out, args.also)
    warnings = [Wording(f"{path} is missing", f"找不到 {path}") for path in made.missing]
    warnings += (Wording(f"{path} is not copied", f"{path} 不在备份之列") for path in made.left_out)
    if config.platform.signing_key and all(Path(item.name).name != MANIFEST for item in made.manifest.items):
        warnings.append(NO_KEYS)
    with Store(config.platform.state_dir, migrate=False) as store:
        if store.open_alarms(Cause.DISK_FULL):
            warnings.append(IN_MEMORY)
    count, size = _files(made.manifest), out.stat().st_size
    if args.json:
        shown = {"file": str(out), "made": made.manifest.made, "files": count, "bytes": size}
        print(to_json(shown | {"warnings": warnings}))
        return 0
    print(
        say(
            f"{out}: {count} files, {size // 1000:,} kB. It holds the keys: keep it locked up, elsewhere.",
            f"已备份到 {out}，共 {count} 个文件，{size // 1000:,} kB。内有密钥，请存放在别处并妥善保管。",
        )
    )
    for warning in warnings:
        _note(warning)
    return 0


def _restore(args: argparse.Namespace) -> int:
    place = args.folder.resolve()
    manifest = restore.restore(args.file, place)
    path, count, made = place / manifest.config, _files(manifest), f"{manifest.made:%Y-%m-%d %H:%M}"
    # A restore that is only a rehearsal must not take the real one's commands.
    if default_config(quiet=True) is None:
        remember(path)
    if args.json:
        print(to_json({"config": str(path), "made": manifest.made, "files": count}))
        return 0
    broker, platform = starting(path)
    commands = [*broker, platform] if (place / folder.BROKER).is_dir() else [platform]
    steps = "".join(f"\n  {command}" for command in commands)
    print(
        say(
            f"{count} files are checked and restored in {place}, as they were at {made}.\n"
            f"Make sure that the old platform is stopped and that this machine has its address, then:{steps}",
            f"已校验并恢复 {count} 个文件到 {place}，内容截至 {made}。\n"
            f"请确认原平台已停止，且本机使用原来的域名或地址，然后运行：{steps}",
        )
    )
    _note(SINCE)
    if (other := default_config(quiet=True)) and other.resolve() != path:
        _note(
            Wording(
                f"commands without --config still go to {other}; to use this one, set {VARIABLE}={path}",
                f"不加 --config 的命令仍然作用于 {other}。要改用恢复的平台，请设置 {VARIABLE}={path}",
            )
        )
    return 0


def _note(warning: Wording) -> None:
    print(say(f"Note: {warning.en}.", f"注意：{warning.zh}。"), file=sys.stderr)


def _files(manifest: Manifest) -> int:
    return sum(item.sha256 is not None for item in manifest.items)
