"""The serial ports and sound cards of this machine, each by the name that is likeliest to last."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from agent.text import say
from drivers import board
from drivers.base import Wording

LASTING_NAMES = ("serial/by-path/*", "serial[01]", "dalaba/usb-*", "dalaba/gnss")  # The best is last.
MODULE_DRIVERS = ("option1", "qcserial")
DEBUG_PORT = Wording("a Pi 5's debug connector, not its header", "树莓派 5 的调试口，不是排针，一般不选")
MODULE_PORT = Wording("a 4G module's own port, seldom the right one", "4G 模块自带的串口，一般不选")
HDMI_CARD = Wording("an HDMI screen's sound, seldom the right one", "HDMI 屏幕的声音，一般不选")


class Device(NamedTuple):
    name: str  # As the configuration gives it.
    description: str


def is_4g_port(port: Path, ttys: Path = Path("/sys/class/tty")) -> bool:
    """A 4G module brings several ports, and takes ttyUSB0 if it is found first."""
    return (ttys / port.resolve().name / "device/driver").resolve().name in MODULE_DRIVERS


def serial_ports(dev: Path = Path("/dev"), ttys: Path = Path("/sys/class/tty")) -> list[Device]:
    names = {link.resolve(): link for pattern in LASTING_NAMES for link in dev.glob(pattern)}
    # pyserial passes over a board's own UART, which a link may name all the same.
    descriptions = {Path(port.device): port.product or "" for port in comports()}

    def warning(port: Path) -> str:
        if port.name == board.DEBUG_UART:
            return say(*DEBUG_PORT)
        return say(*MODULE_PORT) if is_4g_port(port, ttys) else ""

    ports = sorted(names | descriptions, key=lambda port: (bool(warning(port)), str(names.get(port, port))))
    return [Device(str(names.get(port, port)), warning(port) or descriptions.get(port, "")) for port in ports]


def sound_cards(asound: Path = Path("/proc/asound")) -> list[Device]:
    listing = asound / "cards"
    text = listing.read_text("utf-8", "replace") if listing.exists() else ""
    cards = [
        (name, description)
        for number, name, description in re.findall(r"^ *(\d+) \[(\S+) *\]: .*? - (.*)", text, re.MULTILINE)
        if any(asound.glob(f"card{number}/pcm*p"))  # A microphone is a card too.
        and not board.is_phantom_jack(name)
    ]
    return [
        Device(f"sysdefault:CARD={name}", say(*HDMI_CARD) if board.is_hdmi(name) else description)
        for name, description in sorted(cards, key=lambda card: board.is_hdmi(card[0]))
    ]


class Kind(NamedTuple):
    title: Wording
    find: Callable[[], list[Device]]


SERIAL_PORTS = Kind(Wording("serial ports", "串口"), serial_ports)
SOUND_CARDS = Kind(Wording("sound cards", "声卡"), sound_cards)
