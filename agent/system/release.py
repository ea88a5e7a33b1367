"""Switches the GPIO outputs off. The unit runs this whenever the daemon has ended, however it ended."""

import contextlib
import sys
from pathlib import Path

from agent.config.schema import build, read_toml
from agent.config.speaker import GpioSettings
from agent.outputs.wiring import Wiring
from drivers.base import Problem


def release(wiring: Wiring) -> None:
    for line in "amplifier", "beacon", "lamp":
        if switch := wiring.switch(line):
            with contextlib.closing(switch):
                switch.set(False)


def main(config: Path) -> str | None:
    try:
        # This table alone, so that a mistake made since in another does not leave the amplifier on.
        release(Wiring(build(GpioSettings, read_toml(config).get("gpio", {}), config.parent, "gpio")))
    except Problem as problem:
        return f"cannot switch the outputs off: {problem}"
    return None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
