"""The local socket through which `dalaba status` and its kin reach the running daemon.

One connection carries one line of JSON each way. Only the daemon's user and group can open the socket.
"""

import contextlib
import fcntl
import json
import os
import socket
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from agent.alerts.model import MAX_FILE_BYTES
from agent.health import Check, Condition
from drivers.base import Problem, Wording

NAME = "control.sock"
MAX_REQUEST = 2 * MAX_FILE_BYTES
ANSWER_SECONDS = 60.0
CHECK_SECONDS = 10.0

Json = dict[str, Any]


class NotRunning(Problem):
    pass


def _address(folder: int) -> str:
    """By way of the open folder, because a socket's path may have no more than 107 bytes."""
    return f"/proc/self/fd/{folder}/{NAME}"


def ask(state_dir: Path, request: Json) -> Json:
    try:
        with contextlib.ExitStack() as stack:
            folder = os.open(state_dir, os.O_PATH)
            stack.callback(os.close, folder)
            line = stack.enter_context(socket.socket(socket.AF_UNIX))
            line.settimeout(ANSWER_SECONDS)
            line.connect(_address(folder))
            line.sendall(json.dumps(request).encode() + b"\n")
            answer: Json = json.loads(stack.enter_context(line.makefile("rb")).readline())
    except PermissionError as error:
        raise Problem(
            f"may not open {state_dir / NAME}; use sudo, or join the daemon's group",
            "没有权限，请加 sudo 再试",
        ) from error
    except (FileNotFoundError, ConnectionRefusedError) as error:
        raise NotRunning(
            f"the terminal is not running (nothing answers in {state_dir}); start it with `dalaba run`, "
            "or if it is installed, with `sudo systemctl start dalaba`",
            "终端程序没有运行，请先启动：运行 dalaba run；已安装为服务的，运行 sudo systemctl start dalaba",
        ) from error
    except (OSError, ValueError) as error:
        raise Problem("the terminal did not answer; see its log", "终端程序没有应答，请查看日志") from error
    if "problem" in answer:
        raise Problem(*answer["problem"])
    return answer


class ControlSocket:
    name = "control"

    def __init__(self, state_dir: Path, answer: Callable[[Json], Json]) -> None:
        """Claims the state folder, and raises a `Problem` if another daemon has it."""
        self.fault = Condition(self.name)
        self._state_dir = state_dir
        self._answer = answer
        self._folder: int | None = None
        self._listener: socket.socket | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        with contextlib.suppress(OSError):
            self._claim()

    def start(self) -> None:
        self._listen()
        threading.Thread(target=self._run, name=self.name, daemon=True).start()

    def selftest(self) -> list[Check]:
        return [Check(self.name, False, trouble)] if (trouble := self.fault.trouble) else []

    def close(self) -> None:
        self._closing.set()
        with self._lock:
            self._let_go()

    def _let_go(self) -> None:
        listener, folder, self._listener, self._folder = self._listener, self._folder, None, None
        if listener:
            with contextlib.suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
                os.unlink(NAME, dir_fd=folder)
            listener.close()
        if folder is not None:
            os.close(folder)

    def _claim(self) -> int:
        if self._folder is None:
            self._state_dir.mkdir(parents=True, exist_ok=True)
            folder = os.open(self._state_dir, os.O_RDONLY | os.O_DIRECTORY)
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(folder)
                raise Problem(
                    f"another terminal is running in {self._state_dir}; stop it, or use another state_dir",
                    f"已有终端程序在使用 {self._state_dir}，请先停止它",
                ) from None
            self._folder = folder
        return self._folder

    def _listen(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        try:
            folder = self._claim()
            with contextlib.suppress(FileNotFoundError):
                os.unlink(NAME, dir_fd=folder)
            listener.bind(_address(folder))
            os.chmod(NAME, 0o660, dir_fd=folder)  # Nobody can connect before `listen`.
            listener.listen()
            listener.settimeout(CHECK_SECONDS)
        except (OSError, Problem) as error:
            listener.close()
            cause = getattr(error, "strerror", None) or error
            self.fault.set(
                Wording(
                    f"cannot make {self._state_dir / NAME} ({cause}); `dalaba status` will not work",
                    "无法建立本地控制接口，请检查存储",
                )
            )
        else:
            self._listener = listener
            self.fault.set(None)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                if listener := self._listener:
                    # A thread each, so that `stop` never waits for a self-test.
                    threading.Thread(target=self._serve, args=listener.accept()[:1], daemon=True).start()
                    continue
                self._closing.wait(CHECK_SECONDS)
            except OSError:
                self._closing.wait(0.1)
            with self._lock:
                if not (
                    self._closing.is_set() or (self._listener and os.access(self._state_dir / NAME, os.F_OK))
                ):
                    self._let_go()  # The folder may have been removed, and made again.
                    self._listen()

    def _serve(self, line: socket.socket) -> None:
        with line, contextlib.suppress(OSError), line.makefile("rb") as reader:
            line.settimeout(10)
            try:
                answer = self._answer(json.loads(reader.readline(MAX_REQUEST)))
            except Problem as problem:
                answer = {"problem": problem.wording}
            except (AttributeError, KeyError, TypeError, ValueError):
                answer = {"problem": Wording("the request is not understood", "无法理解该请求")}
            line.sendall(json.dumps(answer).encode() + b"\n")
