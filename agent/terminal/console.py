"""What an operator can ask of the running daemon, by the control socket, the page or a button.

A request is a JSON object with `do`, the name of a handler below, and `lang`, "en" or "zh".
"""

import base64
import queue
from collections.abc import Callable
from typing import TYPE_CHECKING

from agent.links.base import Arrival
from agent.protocol.files import File
from agent.terminal import views
from agent.terminal.clock import Moment
from agent.terminal.control import Json
from drivers.base import Problem

if TYPE_CHECKING:
    from agent.terminal.daemon import Daemon

LOOP_SECONDS = 10.0


class Console:
    def __init__(self, daemon: "Daemon") -> None:
        self._daemon = daemon
        self._handlers: dict[str, Callable[[Json, Moment], Json]] = {
            "status": lambda request, now: views.status(daemon, now, request["lang"]),
            "log": lambda request, _: views.log(daemon.terminal, request.get("limit", 50), request["lang"]),
            "play": self._play,
            "stop": self._stop,
            "test": self._test,
            "outputs": self._outputs,
            "register": self._register,
        }

    def answer(self, request: Json) -> Json:
        """From any thread but the loop's."""
        request = {"lang": "en", **request}
        if request["do"] == "selftest":
            return views.checks(self._daemon.supervisor.selftest(), request["lang"])
        handler = self._handlers[request["do"]]
        answers: queue.SimpleQueue[Json | Exception] = queue.SimpleQueue()

        def handle() -> None:
            try:
                answers.put(handler(request, self._daemon.clock.now()))
            except Exception as error:  # A bad request is the asker's trouble, never the loop's.
                answers.put(error)

        self._daemon.inbox.post(handle)
        try:
            answer = answers.get(timeout=LOOP_SECONDS)
        except queue.Empty:
            raise Problem("the terminal is not responding; restart it", "终端程序没有响应，请重启") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def press_stop(self) -> None:
        self._daemon.inbox.post(lambda: self._stop({}, self._daemon.clock.now()))

    def press_test(self) -> None:
        if self._daemon.config.speaker:
            self._daemon.inbox.post(
                lambda: self._daemon.terminal.intake.test_speaker(self._daemon.clock.now())
            )

    def _play(self, request: Json, now: Moment) -> Json:
        terminal = self._daemon.terminal
        # Whoever can open the socket could as well edit the keys, so no signature is asked for.
        file = File(str(request["name"]), base64.b64decode(request["content"]))
        serial = terminal.ledger.serial
        entries = terminal.receive(Arrival(file, link="", authentic=True), now)
        return {
            "alerts": [
                {**views.entry(entry, terminal, request["lang"]), "repeat": entry.serial <= serial}
                for entry in entries
            ]
        }

    def _stop(self, request: Json, now: Moment) -> Json:
        return {"stopped": self._daemon.terminal.playout.stop(now, bool(request.get("everywhere")))}

    def _test(self, _request: Json, now: Moment) -> Json:
        terminal = self._daemon.terminal
        if not self._daemon.config.speaker:
            raise Problem("this terminal has no [speaker]", "本终端没有配置大喇叭")
        if not terminal.playout.on:
            raise Problem("outputs are switched off; run `dalaba outputs on`", "发布设备已关闭，请先开启")
        return {"identifier": terminal.intake.test_speaker(now).identifier}

    def _outputs(self, request: Json, _now: Moment) -> Json:
        self._daemon.terminal.switch(bool(request["on"]))
        return {}

    def _register(self, request: Json, now: Moment) -> Json:
        self._daemon.terminal.registration.request(bool(request.get("retire")), now.mono)
        return {}
