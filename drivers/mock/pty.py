"""The base of every simulator: a device on a pseudo-terminal, so that the real driver runs against it."""

import contextlib
import os
import select
import threading
import tty
from pathlib import Path
from typing import Self


class PtyDevice:
    """A serial device at `path`, a link that keeps its name when the device is replugged.

    A subclass speaks its wire protocol in `receive` and `tick`. Faults are injected by attribute:
    `stalled` ignores input and says nothing, `corrupting` damages every reply, and `refusing` asks
    the subclass to give its protocol's refusal.
    """

    period = 0.05  # Seconds between calls of `tick`.

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stalled = False
        self.refusing = False
        self.corrupting = False
        self._ends: tuple[int, int] | None = None
        self._lock = threading.RLock()
        self._unplugged = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    @property
    def port(self) -> str:
        return str(self.path)

    def power_on(self) -> None:
        """Forget what a power cut would lose."""

    def receive(self, data: bytes) -> None:
        """Handle bytes from the host."""

    def tick(self) -> None:
        """Do what the device does unprompted. Called at least every `period`."""

    def send(self, data: bytes) -> None:
        if self.corrupting and data:
            middle = len(data) // 2
            data = data[:middle] + bytes([data[middle] ^ 0x10]) + data[middle + 1 :]
        # Like a UART, a full line drops what nobody reads.
        with self._lock, contextlib.suppress(BlockingIOError):
            if self._ends and not self.stalled:
                os.write(self._ends[0], data)

    def plug(self) -> None:
        if self._ends:
            return
        device, host = self._ends = os.openpty()
        tty.setraw(host)
        os.set_blocking(device, False)
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(host))
        self._unplugged.clear()
        self.power_on()
        self._thread = threading.Thread(target=self._run, args=(device,), name=self.path.name, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        self._unplugged.set()
        if self._thread:
            self._thread.join()
        self.path.unlink(missing_ok=True)
        with self._lock:
            ends, self._ends = self._ends, None
        for end in ends or ():
            os.close(end)

    def _run(self, device: int) -> None:
        while not self._unplugged.is_set():
            data = b""
            if select.select([device], [], [], self.period)[0]:
                with contextlib.suppress(BlockingIOError):
                    data = os.read(device, 4096)
            if self.stalled:
                continue
            with self._lock:
                if data:
                    self.receive(data)
                self.tick()
