"""A byte stream to a device, on a serial port or over TCP, that may vanish and return."""

import contextlib
import errno
import select
import socket
import termios
from pathlib import Path

import serial

from drivers.base import DeviceError

TCP = "tcp://"
WRITE_TIMEOUT = 3.0
NAMED_PORTS = Path("/dev/dalaba")  # Made by our udev rules.
CHUNK = 4096


class Port:
    """Opens on first use, and again after any failure. One thread uses it.

    `address` is a device path or `tcp://host:port`. Every failure is a `DeviceError`.
    """

    def __init__(self, address: str, baud: int = 9600) -> None:
        self.address = address
        self.baud = baud
        self._stream: serial.Serial | socket.socket | None = None

    @property
    def is_tcp(self) -> bool:
        return self.address.startswith(TCP)

    def read(self, timeout: float) -> bytes:
        """Return what has arrived, waiting up to `timeout` for the first byte; empty if nothing did."""
        stream = self._open()
        try:
            if not select.select([stream], [], [], max(timeout, 0))[0]:
                return b""
            data = stream.recv(CHUNK) if isinstance(stream, socket.socket) else stream.read(CHUNK)
        except OSError as error:
            raise self._lost() from error
        if not data and self.is_tcp:
            raise self._lost()
        return data

    def write(self, data: bytes) -> None:
        stream = self._open()
        try:
            if isinstance(stream, socket.socket):
                stream.sendall(data)
            else:
                stream.write(data)  # No flush: pyserial's has no timeout.
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with contextlib.suppress(OSError):
                stream.close()

    def _open(self) -> serial.Serial | socket.socket:
        if self._stream is None:
            try:
                self._stream = self._connect()
            except (OSError, ValueError, OverflowError, termios.error) as error:
                raise self._unopened(error) from error
        return self._stream

    def _connect(self) -> serial.Serial | socket.socket:
        if not self.is_tcp:
            return serial.Serial(
                self.address, self.baud, timeout=0, write_timeout=WRITE_TIMEOUT, exclusive=True
            )
        host, _, port = self.address.removeprefix(TCP).rpartition(":")
        stream = socket.create_connection((host.strip("[]"), int(port)), WRITE_TIMEOUT)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return stream

    def _unopened(self, error: Exception) -> DeviceError:
        code = getattr(error, "errno", None)
        if self.is_tcp:
            en, zh = "no connection; check the cable, the power and the address", "请检查网线、电源和地址"
        elif code == errno.ENOENT:
            en, zh = "no such port; check the cable and the port's name", "端口不存在，请检查接线和端口名称"
            # A technician with only a phone has no other way to learn these names.
            if present := ", ".join(sorted(map(str, NAMED_PORTS.glob("*")))):
                en, zh = f"{en} (present: {present})", f"{zh}（现有端口：{present}）"
        elif code == errno.EACCES:
            en, zh = "permission denied; add this user to the dialout group", "请把当前用户加入 dialout 组"
        elif code in (errno.EAGAIN, errno.EBUSY):
            en, zh = "in use; stop the other program that has it open", "端口被占用，请关闭占用它的程序"
        else:
            en, zh = f"{error}; check that it is a serial port", "请确认它是串口，且波特率正确"
        return DeviceError(f"cannot open {self.address}: {en}", f"无法打开 {self.address}：{zh}")

    def _lost(self) -> DeviceError:
        self.close()
        return DeviceError(
            f"lost {self.address}; check the cable and the power",
            f"与 {self.address} 的连接中断，请检查接线和电源",
        )
