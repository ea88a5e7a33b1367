"""Puts a simulator on a loopback TCP port, for the drivers that also speak over a network."""

import contextlib
import select
import socket
import threading
from typing import Self

from drivers.base import DeviceError
from drivers.mock.pty import PtyDevice
from drivers.port import CHUNK, Port

PERIOD = 0.01


class TcpBridge:
    """Serves one connection at a time at `port`, and drops it when the device is unplugged."""

    def __init__(self, device: PtyDevice) -> None:
        self._line = Port(device.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="bridge", daemon=True)
        self.port = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._listener.close()

    def _run(self) -> None:
        while not self._closing.is_set():
            if select.select([self._listener], [], [], PERIOD)[0]:
                with self._listener.accept()[0] as client, contextlib.suppress(DeviceError, OSError):
                    self._serve(client)
                self._line.close()

    def _serve(self, client: socket.socket) -> None:
        while not self._closing.is_set():
            if select.select([client], [], [], 0)[0]:
                if not (data := client.recv(CHUNK)):
                    return
                self._line.write(data)
            client.sendall(self._line.read(PERIOD))
