"""What an operator does to the rollout. Each act changes its plan, is audited, and wakes the loop."""

import contextlib
import errno
import fcntl
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

from agent import upgrade
from agent.files import copy_hashed
from agent.platform.core.model import beijing_now
from agent.platform.core.rollout_plan import FAILED, FEW, Phase, Plan
from agent.platform.operator import audit, fleet, orders, views
from agent.platform.operator.audit import Actor
from agent.platform.operator.fleet import Ability, Fleet, Member, State
from agent.platform.operator.places import Directory
from agent.platform.settings import PlatformConfig
from agent.platform.storage import rollouts, wakeup
from agent.platform.storage.store import Store
from agent.platform.submission import Now
from agent.protocol.rollout import LARGEST_BUNDLE, Bundle
from drivers.base import Problem

MOST_AT_ONCE = 100
# More than a release of dalaba alone. A SIM that runs out leaves its village unwarned.
LARGE_BYTES = 20 * 10**6
SPARE_BYTES = 64 * 2**20  # For the store, which shares the disk.


class Upgrading:
    def __init__(self, config: PlatformConfig, actor: Actor, now: Now = beijing_now) -> None:
        self._config = config
        self._actor = actor
        self._now = now
        self._state_dir = config.platform.state_dir

    def begin(
        self,
        source: IO[bytes],
        name: str,
        to: Sequence[str] = (),
        at_once: int | None = None,
        large: bool = False,
    ) -> None:
        """With no places, a few terminals are chosen. The present bundle, given again, changes no plan."""
        orders.check_signing(self._config)
        copy = self._state_dir / rollouts.BUNDLES / ".part"
        with self._turn("copying"), contextlib.ExitStack() as stack:  # A slow upload must not hold up a stop.
            stack.callback(copy.unlink, missing_ok=True)
            bundle = _copied(source, name, copy)
            stack.enter_context(self._turn())
            seen = fleet.survey(self._config)
            same = seen.plan and seen.plan.bundle == bundle
            plan = self._widened(seen, to) if same else self._new(seen, bundle, to)
            if bundle.size > LARGE_BYTES and not (large or same):
                size = f"{bundle.size / 10**6:.0f} MB"
                raise Problem(
                    f"{name} costs each terminal over {size} of data; if the SIMs allow that, add --large",
                    f"{name} 要用掉每个终端 {size} 以上的流量；确认流量卡够用后，请加上 --large",
                )
            plan = replace(plan, at_once=checked(at_once or plan.at_once))
            path = self._given(copy).replace(rollouts.path(self._state_dir, bundle))
            names = Directory(self._config).names(plan.chosen)
            self._save(plan, "开始升级", f"{names}（SHA-256 {bundle.sha256}）")
            for other in set(path.parent.glob("*.raucb")) - {path}:
                other.unlink()

    def add(self, to: Sequence[str]) -> None:
        """A terminal among them that has failed is tried again."""
        with self._turn():
            seen = fleet.survey(self._config)
            self._save(self._widened(seen, to), "追加升级", "、".join(to))

    def rest(self) -> None:
        with self._turn():
            plan = _plan(seen := fleet.survey(self._config))
            if seen.state in (State.HALTED, State.STOPPED):
                raise Problem("the rollout has stopped; --resume it first", "升级已停止，请先恢复")
            if Phase.KEPT not in seen.phases:
                raise Problem(
                    "no terminal has kept this bundle yet; wait for the first few",
                    "还没有终端升级成功，请先等待先行的终端",
                )
            self._save(replace(plan, everyone=True), "升级其余终端", f"{len(seen.rest)} 个")

    def stop(self) -> None:
        """This also takes note of the failures so far, which clears their alarms."""
        with self._turn():
            self._save(replace(_excused(fleet.survey(self._config)), stopped=True), "停止升级")

    def resume(self) -> None:
        """The terminals that have failed are left out."""
        with self._turn():
            self._save(replace(_excused(fleet.survey(self._config)), stopped=False), "恢复升级")

    def limit(self, at_once: int) -> None:
        with self._turn():
            plan = _plan(fleet.survey(self._config))
            self._save(replace(plan, at_once=checked(at_once)), "调整升级", f"同时 {at_once} 个")

    def _new(self, seen: Fleet, bundle: Bundle, to: Sequence[str]) -> Plan:
        if seen.plan and seen.is_busy:
            version = seen.plan.bundle.version
            raise Problem(
                f"{version} is being rolled out; --stop that first", f"正在升级到 {version}，请先停止那次升级"
            )
        chosen = self._chosen(seen, bundle, to) if to else _few(seen, bundle)
        return Plan(secrets.token_hex(4), bundle, self._actor.name, self._now(), chosen)

    def _widened(self, seen: Fleet, to: Sequence[str]) -> Plan:
        plan = _plan(seen)
        chosen = self._chosen(seen, plan.bundle, to) if to else ()
        again = [
            step.key for step in seen.steps.values() if step.client_id in chosen and step.phase in FAILED
        ]
        return replace(
            plan, chosen=tuple(dict.fromkeys((*plan.chosen, *chosen))), retried=(*plan.retried, *again)
        )

    def _chosen(self, seen: Fleet, bundle: Bundle, to: Sequence[str]) -> tuple[str, ...]:
        """One that has yet to say what it is may turn out to have slots."""
        directory = Directory(self._config)
        named = {horn.client_id for horn in directory.at(directory.resolve(to))}
        members = [each for each in seen.members if each.client_id in named]
        if not any(fleet.lacks(each, bundle.version) for each in members):
            raise _nobody(members, bundle)
        return tuple(each.client_id for each in members)

    def _save(self, plan: Plan, deed: str, detail: str = "") -> None:
        def work() -> None:
            rollouts.save(store, plan)
            audit.note(
                store, self._actor, deed, f"{plan.bundle.version} 版{detail and '：'}{detail}", self._now()
            )

        with Store(self._state_dir) as store:
            store.change(work)
        wakeup.send(self._state_dir)

    @contextlib.contextmanager
    def _turn(self, work: str = "planning") -> Iterator[None]:
        """One act at a time, from whatever process, so that none undoes another."""
        folder = self._state_dir / rollouts.BUNDLES
        folder.mkdir(mode=0o770, parents=True, exist_ok=True)
        with (self._given(folder) / f".{work}").open("a") as lock:
            self._given(Path(lock.name))
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _given(self, path: Path) -> Path:
        """What is made under sudo must belong to the platform's own user."""
        if os.geteuid() == 0:
            owner = self._state_dir.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
        return path


def checked(at_once: int) -> int:
    if not 1 <= at_once <= MOST_AT_ONCE:
        raise Problem(
            f"--at-once must be 1 to {MOST_AT_ONCE}", f"同时升级的终端数应在 1 到 {MOST_AT_ONCE} 之间"
        )
    return at_once


def _plan(seen: Fleet) -> Plan:
    if not seen.plan:
        raise Problem("there is no rollout; give a bundle first", "还没有开始升级，请先提交升级包")
    return seen.plan


def _excused(seen: Fleet) -> Plan:
    return replace(_plan(seen), excused=tuple(step.key for step in seen.steps.values() if step.failure))


def _few(seen: Fleet, bundle: Bundle) -> tuple[str, ...]:
    """They are well, and far apart, so that no township is left deaf."""
    well = (views.State.ONLINE, views.State.REGISTERED)
    if not (able := [each for each in seen.members if fleet.lacks(each, bundle.version)]):
        raise _nobody(seen.members, bundle)
    pool = [each for each in able if each.state in well] or able
    return tuple(dict.fromkeys(pool[turn * len(pool) // FEW].client_id for turn in range(FEW)))


def _nobody(members: Sequence[Member], bundle: Bundle) -> Problem:
    if versions := [each.version for each in members if each.ability is Ability.SLOTS]:
        oldest = min(versions, key=upgrade.order)
        return Problem(
            f"this bundle is {bundle.version}, and those terminals already run {oldest} or later",
            f"升级包是 {bundle.version} 版，而这些终端已是 {oldest} 或更新的版本",
        )
    return Problem(
        "none of those terminals has said that it has two slots, so none can take a bundle",
        "这些终端都不能远程升级：只有用新版镜像制卡、并且连接过平台的终端才可以",
    )


def _copied(source: IO[bytes], name: str, copy: Path) -> Bundle:
    """The platform keeps a copy of its own, and all that it says of the bundle is read from that."""
    room = min(shutil.disk_usage(copy.parent).free - SPARE_BYTES, LARGEST_BUNDLE)
    copy.unlink(missing_ok=True)
    try:
        with copy.open("xb") as file:
            sha256 = copy_hashed(source, file, room)
            file.flush()
            os.fsync(file)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise Problem(
            f"there is no room for {name} in {copy.parent}", f"平台磁盘空间不足，存不下 {name}"
        ) from None
    try:
        manifest = upgrade.read_manifest(copy)
    except Problem as problem:
        raise Problem(*(words.replace(copy.name, name) for words in problem.wording)) from None
    if manifest.compatible != upgrade.COMPATIBLE:
        raise Problem(
            f"{name} is for {manifest.compatible!r}, and not for dalaba's image",
            f"{name} 不是大喇叭终端的升级包",
        )
    return Bundle(manifest.version, copy.stat().st_size, sha256)
