"""Simulate the bench's devices on the serial ports in ports/, and print what they do. Ctrl-C unplugs them."""

import contextlib
import signal
import time
from pathlib import Path

from drivers.mock.chip import ChipSimulator
from drivers.mock.fax import FaxModem
from drivers.mock.gnss import GnssSimulator
from drivers.mock.led import OnbonCard
from drivers.speaker.chip import MODELS

signal.signal(signal.SIGTERM, signal.default_int_handler)
ports = Path(__file__).absolute().parent / "ports"
ports.mkdir(exist_ok=True)

with (
    contextlib.suppress(KeyboardInterrupt),
    GnssSimulator(ports / "gnss", lon=125.18, lat=44.43),
    ChipSimulator(ports / "voice", MODELS["syn6288"]) as chip,
    OnbonCard(ports / "led", width=192, height=64) as card,
    FaxModem(ports / "fax") as modem,
):
    print(f"plugged in: {ports}", flush=True)
    while True:
        while chip.spoken:
            spoken = chip.spoken.popleft()
            print("voice:", "(alarm)" if spoken.alarm else spoken.text, flush=True)
        while card.history:
            page = card.history.popleft()
            print("led:  ", " | ".join(page.lines) if page else "(clear)", flush=True)
        while modem.delivered:
            number, pages = modem.delivered.popleft()
            print(f"fax:   {len(pages)} page(s) to {number}", flush=True)
        time.sleep(0.1)
