"""Onbon (仰邦) BX-5K and BX-6K font cards."""

import struct

from drivers.base import DeviceError
from drivers.led import charset
from drivers.led.base import REPLY_SECONDS, Colour, Diodes, FontSize, Page, Screen, Silent, exchange
from drivers.led.onbon_codec import (
    ANY_CARD,
    HOST,
    NACK,
    ON,
    Area,
    Command,
    Decoder,
    Frame,
    delete_area,
    put_area,
    request,
)
from drivers.port import Port

BAUDS = (9600, 57600)
LEASE_SECONDS = 300  # If the terminal dies, its last page does not stay up for ever.

COLOURS = {Colour.RED: 1, Colour.GREEN: 2, Colour.YELLOW: 3, Colour.ORANGE: 3, Colour.BLUE: 4}
FONTS = {16: 0, 24: 1, 32: 2}
_DIODES: dict[int, Diodes] = {1: "single", 2: "dual"}
_SETTINGS = struct.Struct("<4xHHB")
_REMEDIES = {
    3: ("it is busy; close the vendor's software", "控制卡正忙，请关闭厂家的软件"),
    4: ("it is out of memory; restart it", "控制卡内存不足，请重启显示屏"),
    5: ("the frame came damaged; check the cable", "数据在传输中出错，请检查接线"),
    12: ("it lacks the font; load it, or change font_size", "缺少字库，请下载字库或修改 font_size"),
}
_OTHER_REMEDY = ("check that it is a BX-5K or BX-6K", "请确认它是 BX-5K 或 BX-6K 字库卡")


class Refused(DeviceError):
    def __init__(self, port: Port, code: int) -> None:
        en, zh = _REMEDIES.get(code, _OTHER_REMEDY)
        super().__init__(
            f"the card on {port.address} refused with error {code}: {en}",
            f"{port.address} 上的显示屏控制卡报错（{code}）：{zh}",
        )


class Onbon:
    """With no `baud` it finds the card's rate, and with no `card` it talks to whichever is there."""

    def __init__(
        self, address: str, baud: int | None = None, card: int | None = None, timeout: float = REPLY_SECONDS
    ) -> None:
        self._bauds = (baud,) * 2 if baud else BAUDS
        self._port = Port(address, self._bauds[0])
        self._card = card or ANY_CARD
        self._timeout = timeout
        self._answering = False

    def measure(self) -> Screen | None:
        try:
            results = self._ask(request(Command.SCREEN_SETTINGS))
        except Refused:
            return None
        if len(results) < _SETTINGS.size:
            return None
        width, height, diodes = _SETTINGS.unpack_from(results)
        return Screen(width, height, _DIODES.get(diodes, "single"))

    def show(self, page: Page, screen: Screen, font: FontSize) -> None:
        style = rb"\FO%03d\FE%03d\C%d" % (FONTS[font], FONTS[font], COLOURS[page.colour])
        text = style + rb"\n".join(map(charset.encode, page.lines))
        area = Area(screen.width, screen.height, text, lease_seconds=LEASE_SECONDS)
        self._ask(put_area(area), priority=True)
        if not self._ask(request(Command.STATUS)).startswith(ON):  # Many boards are on a timer at night.
            self._ask(request(Command.POWER, ON))

    def clear(self) -> None:
        self._ask(delete_area())

    def ping(self) -> None:
        self._ask(request(Command.PING))

    def close(self) -> None:
        self._port.close()

    def _ask(self, data: bytes, priority: bool = False) -> bytes:
        """Return the results in the card's reply. A request that gets none is sent once more."""
        frame = Frame(self._card, HOST, data, priority).encode()
        bauds = (self._port.baud,) * 2 if self._answering else self._bauds
        self._answering = False
        for baud in bauds:
            if baud != self._port.baud:
                self._port.close()
                self._port.baud = baud
            if reply := self._exchange(frame):
                self._answering = True
                if reply.startswith(NACK) or reply[2]:
                    raise Refused(self._port, reply[2])
                return reply[5:]
        raise Silent(self._port)

    def _exchange(self, frame: bytes) -> bytes | None:
        decoder = Decoder()

        def replies(data: bytes) -> list[bytes]:  # An RS-485 adapter may echo the request as well.
            return [got.data for got in decoder.feed(data) if got.destination == HOST and len(got.data) >= 5]

        return exchange(self._port, frame, replies, self._timeout)
