"""Relays, lamps and contacts on a GPIO chip, through gpiozero."""

import contextlib
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from drivers.base import DeviceError


class Board:
    """One GPIO chip. Nothing is imported or claimed until a line is used."""

    def __init__(self, chip: int = 0) -> None:
        self.chip = chip
        self._factory: Any = None

    @property
    def factory(self) -> Any:
        if self._factory is None:
            self._factory = self.make_factory()
        return self._factory

    def make_factory(self) -> Any:
        # Named outright: left to itself, gpiozero tries one back end after another.
        from gpiozero.pins.lgpio import LGPIOFactory

        return LGPIOFactory(chip=self.chip)


class _Line(ABC):
    """Claims its pin on first use, and again after a failure. Every failure is a `DeviceError`."""

    _claiming = threading.Lock()  # gpiozero's modules import one another, so threads must take turns.

    def __init__(self, board: Board, pin: int, inverted: bool) -> None:
        self.board, self.pin, self.inverted = board, pin, inverted
        self._device: Any = None

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with contextlib.suppress(Exception):
                device.close()

    @abstractmethod
    def _claim(self) -> Any: ...

    @contextlib.contextmanager
    def _using(self) -> Iterator[Any]:
        try:
            if self._device is None:
                with self._claiming, warnings.catch_warnings(action="ignore"):
                    self._device = self._claim()
            yield self._device
        except ImportError as error:
            raise DeviceError(
                f"GPIO needs the {error.name} module; run: pip install {error.name}",
                f"GPIO 缺少 {error.name} 模块，请运行：pip install {error.name}",
            ) from error
        except Exception as error:  # The back ends' errors have no base class in common.
            _Line.close(self)
            where = f"GPIO{self.pin} of /dev/gpiochip{self.board.chip}"
            raise DeviceError(
                f"cannot use {where} ({error}); check [gpio] chip, the pin, and the gpio group",
                f"无法使用 GPIO{self.pin}，请检查 [gpio] 的 chip 和引脚编号，并确认用户属于 gpio 组",
            ) from error


class Switch(_Line):
    """An output: on when high, unless inverted. It is claimed in the off state."""

    def set(self, on: bool) -> None:
        with self._using() as device:
            device.value = on

    def close(self) -> None:
        if self._device is not None:
            with contextlib.suppress(DeviceError):
                self.set(False)
        super().close()

    def _claim(self) -> Any:
        from gpiozero import OutputDevice

        return OutputDevice(
            self.pin, active_high=not self.inverted, initial_value=False, pin_factory=self.board.factory
        )


class Contact(_Line):
    """An input: active when joined to ground, unless inverted.

    It is read, not watched: lgpio's edge detection keeps a few percent of a Pi's core busy (joan2937/lg#26).
    """

    def active(self) -> bool:
        with self._using() as device:
            return bool(device.is_active)

    def _claim(self) -> Any:
        from gpiozero import InputDevice

        return InputDevice(self.pin, pull_up=not self.inverted, pin_factory=self.board.factory)
