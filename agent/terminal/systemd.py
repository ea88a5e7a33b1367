"""sd_notify(3): tells systemd that the daemon is ready, and feeds its watchdog."""

import contextlib
import os
import socket


class Notifier:
    """Does nothing when systemd did not start the process."""

    def __init__(self) -> None:
        # Removed, so that no child process speaks for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address

    def send(self, state: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
                line.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
