"""Lumen (流明) C-Power 5200 cards."""

from drivers.base import DeviceError
from drivers.led import charset
from drivers.led.base import REPLY_SECONDS, FontSize, Page, Screen, Silent, exchange
from drivers.led.cpower_codec import ANY_CARD, Command, Decoder, Packet, text, window
from drivers.port import Port

BAUD = 115200


class CPower:
    """With no `card` it talks to whichever is there."""

    def __init__(
        self, address: str, baud: int | None = None, card: int | None = None, timeout: float = REPLY_SECONDS
    ) -> None:
        self._port = Port(address, baud or BAUD)
        self._card = card or ANY_CARD
        self._timeout = timeout

    def measure(self) -> None:
        """The protocol cannot ask."""

    def show(self, page: Page, screen: Screen, font: FontSize) -> None:
        self._ask(window(screen.width, screen.height))
        self._ask(text(b"\r".join(map(charset.encode, page.lines)), page.colour.value, font))

    def clear(self) -> None:
        self._ask(bytes([Command.STORED_PROGRAMME]))

    def ping(self) -> None:
        self.clear()  # The protocol has no ping, and this asks a cleared card for no change.

    def close(self) -> None:
        self._port.close()

    def _ask(self, command: bytes) -> None:
        """A request that gets no reply is sent once more."""
        request = Packet(self._card, command)
        reply = self._exchange(request) or self._exchange(request)
        if not reply:
            raise Silent(self._port)
        if reply.code:
            raise DeviceError(
                f"the card on {self._port.address} refused with error {reply.code}; check the cable and baud",
                f"{self._port.address} 上的显示屏控制卡报错（{reply.code}），请检查接线和 baud",
            )

    def _exchange(self, request: Packet) -> Packet | None:
        decoder = Decoder(self._port.is_tcp)

        def replies(data: bytes) -> list[Packet]:  # An RS-485 adapter may echo the request as well.
            packets = (got for got in decoder.feed(data) if got != request)
            return [got for got in packets if got.command[:1] in (request.command[:1], b"")]

        return exchange(self._port, request.encode(self._port.is_tcp), replies, self._timeout)
