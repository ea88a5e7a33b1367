"""A sound card, through pyalsaaudio 0.8.4 to 0.11."""

import contextlib
import functools
import time
from typing import Any

from drivers.base import DeviceError
from drivers.speaker.pcm import PERIOD_FRAMES, PERIOD_SECONDS, RATE, WIDTH

PERIODS = 6
OLD_PERIODS = 4  # Fixed before pyalsaaudio 0.10.
STALL_SECONDS = 2.0


class AlsaSpeaker:
    """A `PcmDevice`. It is opened non-blocking, so that neither a busy card nor a stalled one hangs it."""

    def __init__(self, device: str = "default") -> None:
        self.name = device
        self.lag = PERIODS * PERIOD_SECONDS
        self._pcm: Any = None

    def write(self, pcm: bytes) -> None:
        card = self._open()
        deadline = time.monotonic() + STALL_SECONDS
        while pcm := pcm[self._offer(card, pcm) * WIDTH :]:
            if time.monotonic() > deadline:
                raise self._lost("it has stopped playing")
            time.sleep(PERIOD_SECONDS / 4)

    def stop(self) -> None:
        if self._pcm is None:
            return
        if hasattr(self._pcm, "drop"):
            try:
                self._pcm.drop()
                self._pcm.write(b"")  # Prepares the stream now, and not when the next alert is waiting.
            except _alsaaudio().ALSAAudioError:
                self.close()
        else:
            self.close()
            with contextlib.suppress(DeviceError):
                self._open()

    def close(self) -> None:
        card, self._pcm = self._pcm, None
        if card is not None:
            with contextlib.suppress(AttributeError, _alsaaudio().ALSAAudioError):
                card.drop()  # Or closing would wait for it to drain.
            card.close()

    def _offer(self, card: Any, pcm: bytes) -> int:
        """Return the frames taken. After an underrun 0.11 returns -EPIPE and 0.10 raises; both take none."""
        try:
            return max(int(card.write(pcm)), 0)
        except _alsaaudio().ALSAAudioError as error:
            if _reason(error) == "Broken pipe":
                return 0
            raise self._lost(_reason(error)) from error

    def _open(self) -> Any:
        if self._pcm is None:
            alsaaudio = _alsaaudio()
            try:
                card, layout, frames = _configure(alsaaudio, self.name)
            except (alsaaudio.ALSAAudioError, ValueError) as error:
                raise self._unopened(_reason(error)) from error
            if layout != (RATE, 1, alsaaudio.PCM_FORMAT_S16_LE):
                card.close()
                raise DeviceError(
                    f"sound card {self.name} cannot play 16 kHz mono; write plughw: in place of hw:",
                    f"声卡 {self.name} 不支持 16 kHz 单声道，请把 hw: 改为 plughw:",
                )
            self._pcm, self.lag = card, frames / RATE
        return self._pcm

    def _unopened(self, reason: str) -> DeviceError:
        if "busy" in reason:
            en, zh = "stop the other program that is using it", "声卡被占用，请关闭占用它的程序"
        elif "denied" in reason:
            en, zh = "add this user to the audio group", "请把当前用户加入 audio 组"
        else:
            en = "plug it in, or set [speaker] device to a name from `aplay -L`"
            zh = "请插好声卡，或把 [speaker] 的 device 改为 aplay -L 列出的名称"
        return DeviceError(
            f"cannot open sound card {self.name} ({reason}); {en}", f"无法打开声卡 {self.name}：{zh}"
        )

    def _lost(self, reason: str) -> DeviceError:
        self.close()
        return DeviceError(
            f"lost sound card {self.name} ({reason}); check that it is plugged in",
            f"声卡 {self.name} 已断开，请检查是否插好",
        )


def _configure(alsaaudio: Any, device: str) -> tuple[Any, tuple[int, int, int], int]:
    """Open a card. Return it, the rate, channels and format that it granted, and its buffer in frames."""
    where = {"mode": alsaaudio.PCM_NONBLOCK, "device": device}
    s16 = alsaaudio.PCM_FORMAT_S16_LE
    try:
        card = alsaaudio.PCM(
            **where, rate=RATE, channels=1, format=s16, periodsize=PERIOD_FRAMES, periods=PERIODS
        )
    except TypeError:  # Before 0.10.
        card = alsaaudio.PCM(**where)
        layout = card.setrate(RATE), card.setchannels(1), card.setformat(s16)
        return card, layout, card.setperiodsize(PERIOD_FRAMES) * OLD_PERIODS
    granted = card.info()
    return card, (granted["rate"], granted["channels"], granted["format"]), granted["buffer_size"]


def _reason(error: Exception) -> str:
    return str(error).partition(" [")[0]


@functools.cache
def _alsaaudio() -> Any:
    try:
        import alsaaudio
    except ImportError as error:
        install = "sudo apt install gcc python3-dev libasound2-dev && pip install pyalsaaudio"
        raise DeviceError(
            f"pyalsaaudio is not installed; run: {install}", f"未安装 pyalsaaudio，请运行：{install}"
        ) from error
    import ctypes

    # The library prints up to eight lines for each failed open. Its new handler is a C function that does
    # nothing, because one written in Python would wait for the GIL on the library's own threads.
    library = ctypes.CDLL("libasound.so.2")
    library.snd_lib_error_set_handler(library.snd_asoundlib_version)
    return alsaaudio
