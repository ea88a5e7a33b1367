"""Starts and stops the terminal's parts, and watches them: health, the lamp, self-tests and the watchdog."""

import logging
import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING

from agent.alerts.bulletin import Kind
from agent.health import Check, Condition, Part
from agent.terminal import reasons
from agent.terminal.clock import Moment
from agent.terminal.registration import State
from agent.terminal.systemd import Notifier
from drivers.base import Wording

if TYPE_CHECKING:
    from agent.outputs.panel import Panel
    from agent.terminal.daemon import Daemon
    from agent.web.display import Display

log = logging.getLogger(__name__)

DAY = 86400.0
PART_NAMES = {
    "speaker": "大喇叭",
    "led": "显示屏",
    "fax": "传真",
    "mqtt": "网络",
    "beidou": "北斗短报文",
    "gnss": "卫星定位",
    "voice": "语音",
    "amplifier": "功放",
    "gateway": "网关",
    "panel": "面板",
    "store": "存储",
    "control": "本地控制",
    "web": "网页",
    "metrics": "监控指标",
}
# The terminal warns as well without these, so their faults go in the Note and leave ClientStatus alone.
INESSENTIAL = ("mqtt", "gnss", "control", "web", "metrics")
STALLED = Wording("the disk has stalled; warning from memory", "存储写入卡住，暂用内存继续预警")


class Supervisor:
    def __init__(self, daemon: "Daemon", control: Part) -> None:
        config, console = daemon.config, daemon.console
        self.parts: list[Part] = [daemon.store, *daemon.outputs, *daemon.links]
        self._daemon = daemon
        self._panel: Panel | None = None
        self._display: Display | None = None
        if config.gnss:
            from agent.links.gnss import GnssReceiver

            self.parts.append(GnssReceiver(config.gnss, daemon.located))
        if config.gpio:
            from agent.outputs import panel

            self._panel = panel.Panel(config.gpio, console.press_stop, console.press_test)
            self.parts.append(self._panel)
        if config.web:
            from agent.web import display, terminal

            self._display = display.Display(config.terminal.address, daemon.clock.now)
            self.parts.append(terminal.site(config.web, console.answer, self._display))
        if config.metrics:
            from agent.web import metrics

            self.parts.append(metrics.site(config.metrics, console.answer))
        self.parts.append(control)
        self._notifier = Notifier()
        self._testing = threading.Lock()
        self._test_at: float | None = None

    def start(self, stack: ExitStack) -> None:
        """`stack` closes them in reverse, so that the store is last."""
        for part in self.parts:
            stack.callback(part.close)
            part.start()
        stack.callback(self._notifier.send, "STOPPING=1")
        self._notifier.send("READY=1")

    def troubles(self, part: Part) -> tuple[Wording | None, Wording | None]:
        """Its fault and its caveat."""
        fault = part.fault.trouble
        if part.name in self._daemon.terminal.playout.hung:
            fault = reasons.HUNG
        elif part is self._daemon.store and self._daemon.disk_stalled:
            fault = STALLED
        caveat: Condition | None = getattr(part, "caveat", None)
        return fault, caveat.trouble if caveat else None

    def assess(self) -> None:
        """Bring the terminal's health up to date, and the parts that follow its state."""
        terminal = self._daemon.terminal
        terminal.faults, terminal.caveats = [], []
        for part in self.parts:
            fault, caveat = self.troubles(part)
            if fault:
                found = terminal.caveats if part.name in INESSENTIAL else terminal.faults
                found.append(_about(part.name, fault))
            if caveat:
                terminal.caveats.append(_about(part.name, caveat))
        if trouble := self._daemon.logbook.caveat.trouble:
            terminal.caveats.append(_about("store", trouble))
        if self._panel:
            self._light(self._panel)
        if self._display:
            self._display.follow(terminal.playout, self._linked)

    def tick(self, now: Moment) -> None:
        playout = self._daemon.terminal.playout
        hung = frozenset(output.name for output in self._daemon.outputs if output.hung)
        for name in hung - playout.hung:
            log.error("%s: %s", name, reasons.HUNG)
        playout.hung = hung
        if not hung:
            self._notifier.send("WATCHDOG=1")
        if self._test_at is None:
            self._test_at = now.mono + DAY
        elif now.mono >= self._test_at and not playout.sounding:
            self._test_at = now.mono + DAY
            self._daemon.store.caveat.set(None)  # Heartbeats have told of it for long enough.
            self.test_and_report("")

    def selftest(self) -> list[Check]:
        """Every part at once, so that a silent one delays no other. Blocks: not for the loop."""
        results: dict[str, list[Check]] = {part.name: [] for part in self.parts}

        def test(part: Part) -> None:
            results[part.name] = part.selftest()

        with self._testing:
            threads = [threading.Thread(target=test, args=(part,), daemon=True) for part in self.parts]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join(20)
        return [check for checks in results.values() for check in checks]

    def test_and_report(self, link: str) -> None:
        def run() -> None:
            failed = [_about(check.device, check.detail) for check in self.selftest() if not check.ok]
            verdict = (
                Wording("self-test failed", "自检未通过")
                if failed
                else Wording("self-test passed", "自检通过")
            )
            notes = [verdict, *failed]
            log.log(logging.ERROR if failed else logging.INFO, "; ".join(map(str, notes)))
            daemon = self._daemon
            if head := daemon.logbook.head:  # Off the box, it shows a chain that was rewritten whole.
                notes.append(Wording(f"log record {head[0]} is {head[1]}", f"预警日志已记至第 {head[0]} 条"))
            daemon.inbox.post(lambda: daemon.terminal.report_status(link, daemon.clock.now(), notes))

        threading.Thread(target=run, name="selftest", daemon=True).start()

    @property
    def _linked(self) -> bool:
        return any(link.up for link in self._daemon.links)

    def _light(self, panel: "Panel") -> None:
        from agent.outputs.panel import Lamp

        terminal = self._daemon.terminal
        if terminal.faults:
            lamp = Lamp.FAULT
        elif not terminal.playout.on:
            lamp = Lamp.OFF
        elif not self._linked:
            lamp = Lamp.CONNECTING
        else:
            lamp = Lamp.READY if terminal.registration.state is State.REGISTERED else Lamp.UNREGISTERED
        # The beacon goes with the sound; with no speaker, with whatever is being published.
        outputs = self._daemon.outputs
        leading = outputs[0].cues if outputs else ()
        panel.show(lamp, bool(leading) and leading[0].bulletin.kind is not Kind.ALL_CLEAR)


def _about(part: str, wording: Wording) -> Wording:
    return Wording(f"{part}: {wording.en}", f"{PART_NAMES.get(part, part)}：{wording.zh}")
