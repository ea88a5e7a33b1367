"""One attempt, from a bundle to a slot that is kept or given up. It runs at each boot, and for each download.

installing -> waiting -> (restart) -> trial -> kept
    |            |                      `----> (restart) -> rolled_back
    `------------`--> refused
"""

import contextlib
import logging
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from agent.files import store
from agent.system.partition import leave_note
from agent.system.slots import bundles, record, rules
from agent.system.slots.box import Box
from agent.system.slots.rules import Activity, Health, Verdict
from agent.upgrade import INCOMING, STATUS, WITHDRAWN, Attempt, Stage, Status, read_manifest
from drivers.base import Problem, Wording

log = logging.getLogger(__name__)

NOTE = "升级结果.txt"
LOOK_SECONDS = 5.0
RETEST_SECONDS = 20.0
MAX_STARTS = 3
NO_START = Wording(
    "the new system did not start, or the power failed twice while it was on trial",
    "新系统没能启动，或试运行期间两次断电",
)
NO_MEMORY = Wording("the state partition is beyond repair; replace the card", "存储卡已损坏，请更换")
OUTCOMES = {
    Stage.KEPT: "升级成功。",
    Stage.REFUSED: "没有升级，终端照常运行。",
    Stage.ROLLED_BACK: "新版本试运行未通过，终端已自动退回原版本。",
}
# One text for all the stages before those, so that the boot partition is written only once for them.
UNDER_WAY = (
    "已找到升级包，升级尚未完成。请插回存储卡并通电，终端会自己完成，其间照常预警。\n"
    "有预警正在生效时，要等它解除或过期，终端才会重启升级。\n"
)


class Upgrader:
    def __init__(self, box: Box) -> None:
        self._box = box
        self._places = box.places
        self._path = box.places.own / "record.json"
        self._bundle = box.places.own / "bundle.raucb"
        self._record = record.load(self._path)

    def run(self) -> None:
        self._publish()
        if self._box.on_trial:
            if not self._judge():
                return
        elif self._record.slot == self._box.slot and self._stage in (Stage.WAITING, Stage.TRIAL):
            self._reach(Stage.KEPT)  # The power failed just after its mark was made good.
        elif self._stage is Stage.TRIAL:
            self._reach(Stage.ROLLED_BACK, self._attempt.reason or NO_START)
        if self._stage is not Stage.WAITING:
            self._take()
        with self._refusing():
            if self._stage is Stage.INSTALLING:
                self._install()
            if self._stage is Stage.WAITING:
                self._switch()

    # The steps.

    def _take(self) -> None:
        incoming = self._places.state / INCOMING
        if incoming.is_symlink() or incoming.exists():
            self._forget_withdrawal(before=incoming)
            self._begin(incoming, from_card=False)
            # Only after the status has told of it. Whatever it is, or systemd would start this again.
            try:
                incoming.unlink(missing_ok=True)
            except IsADirectoryError:
                shutil.rmtree(incoming)
        elif self._stage is not Stage.INSTALLING:
            bundle, card = bundles.on_card(self._places.boot, self._box.release.version)
            if card != self._record.card:
                self._record = replace(self._record, card=card)
                if bundle:
                    self._begin(bundle, from_card=True)
                else:
                    self._save()

    def _begin(self, source: Path, from_card: bool) -> None:
        """Nothing is saved until the copy is whole, so after a power cut the source is taken afresh."""
        last = self._record.attempt
        attempt = Attempt("", "", Stage.INSTALLING, number=last.number + 1 if last else 1)
        self._record = record.Record(attempt, from_card, slot=self._box.other, card=self._record.card)
        with self._refusing():
            try:
                if not self._box.remembers:
                    raise Problem(*NO_MEMORY)
                self._amend(sha256=bundles.copy(source, self._bundle))
            except (Problem, OSError):
                self._amend(sha256=bundles.sha256(source))  # By which the daemon knows what was refused.
                raise
            with contextlib.suppress(Problem):
                self._amend(version=read_manifest(self._bundle).version)
            self._reach(Stage.INSTALLING)

    def _install(self) -> None:
        if self._record.starts >= MAX_STARTS:
            raise Problem(
                "installing it was cut short three times; check the supply", "安装三次被中断，请检查电源"
            )
        manifest = self._box.verify(self._bundle)
        if objection := rules.objection(manifest, self._box.release):
            raise Problem(*objection)
        self._amend(version=manifest.version)
        self._record = replace(self._record, starts=self._record.starts + 1)
        self._save()
        self._box.install(self._bundle)
        self._reach(Stage.WAITING)

    def _switch(self) -> None:
        while True:
            activity = self._await_calm()
            before = self._box.health(activity) if activity else Health()
            if before is None:
                self._box.pause(LOOK_SECONDS)
                continue
            self._record = replace(self._record, before=before if self._places.config.exists() else None)
            self._box.fallback("save")
            self._save()
            # That took some seconds. A warning that comes after this look is played after the restart.
            latest = self._box.activity()
            if not (latest.busy if latest else activity):
                log.info("restarting into slot %s", self._box.other)
                self._box.choose_other()
                with _best_effort():
                    self._reach(Stage.TRIAL)
                self._box.restart()
                return

    def _await_calm(self) -> Activity | None:
        """None if the daemon has been absent for so long that it is not merely restarting."""
        seen = self._box.now()
        while True:
            if not self._record.from_card and (self._places.state / WITHDRAWN).exists():
                (self._places.state / WITHDRAWN).unlink()
                raise Problem("the platform withdrew it", "平台已撤回这次升级")
            if activity := self._box.activity():
                seen = self._box.now()
                # A download is judged with its link. A bundle on the card needs none.
                if not activity.busy and (activity.links or self._record.from_card):
                    return activity
            elif self._box.now() - seen >= rules.OWN_SECONDS or not self._places.config.exists():
                return None
            self._box.pause(LOOK_SECONDS)

    def _judge(self) -> bool:
        """True if the slot is kept."""
        box = self._box
        with _best_effort():
            self._reach(Stage.TRIAL)
        began = since = box.now()
        run = None
        while True:
            activity = box.activity()
            if not activity or activity.run != run:
                run, since = activity and activity.run, box.now()
            steady = activity and box.now() - since >= rules.STEADY_SECONDS
            health = box.health(activity) if activity and steady else None
            latest = box.activity() if health else activity  # A self-test takes seconds.
            busy = bool(latest and latest.busy)
            verdict, lack = rules.judge(self._record.before, health, busy, box.now() - began)
            if verdict is Verdict.KEEP:
                box.keep()
                self._reach(Stage.KEPT)
                return True
            if verdict is Verdict.GO_BACK:
                with _best_effort():
                    self._reach(Stage.TRIAL, lack)
                box.give_up()
                box.restart()
                return False
            box.still_judging()
            box.pause(RETEST_SECONDS if health else LOOK_SECONDS)

    # The record.

    @property
    def _stage(self) -> Stage | None:
        return self._record.attempt.stage if self._record.attempt else None

    @property
    def _attempt(self) -> Attempt:
        return self._record.attempt or Attempt(self._box.release.version, "", Stage.TRIAL)

    def _amend(self, **changes: Any) -> None:
        self._record = replace(self._record, attempt=replace(self._attempt, **changes))

    @contextlib.contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except Problem as problem:
            self._reach(Stage.REFUSED, problem.wording)
        except (OSError, subprocess.CalledProcessError) as error:
            cause = getattr(error, "strerror", None) or error
            self._reach(Stage.REFUSED, Wording(f"cannot go on ({cause})", "读写出错，请检查存储卡"))

    def _reach(self, stage: Stage, reason: Wording | None = None) -> None:
        if stage is Stage.KEPT or (self._stage, stage) == (Stage.WAITING, Stage.REFUSED):
            with _best_effort():
                self._box.fallback("discard")
        self._amend(stage=stage, reason=reason)
        with _best_effort():
            if self._record.from_card:
                leave_note(self._places.boot / NOTE, _note(self._attempt, self._box.release.version))
            elif stage is Stage.KEPT:
                leave_note(self._places.boot / NOTE, None)  # It names a version that no longer runs.
        self._publish()
        self._save()
        log.info("%s: %s%s", self._attempt.version or "bundle", stage, f": {reason}" if reason else "")
        if stage is not Stage.INSTALLING:
            self._bundle.unlink(missing_ok=True)

    def _save(self) -> None:
        record.save(self._path, self._record)

    def _publish(self) -> None:
        status = Status(self._box.release.version, self._record.attempt)
        store(self._places.shared / STATUS, status.encode(), 0o644)

    def _forget_withdrawal(self, before: Path) -> None:
        """It was meant for an earlier bundle."""
        withdrawn = self._places.state / WITHDRAWN
        with contextlib.suppress(OSError):
            if withdrawn.lstat().st_ctime_ns <= before.lstat().st_ctime_ns:
                withdrawn.unlink()


def _note(attempt: Attempt, running: str) -> str:
    if attempt.stage not in OUTCOMES:
        return UNDER_WAY
    why = f"原因：{attempt.reason.zh}。\n" if attempt.reason else ""
    return f"{OUTCOMES[attempt.stage]}\n{why}当前版本：{running}\n"


@contextlib.contextmanager
def _best_effort() -> Iterator[None]:
    try:
        yield
    except (OSError, subprocess.CalledProcessError) as error:
        log.error("%s", error)
