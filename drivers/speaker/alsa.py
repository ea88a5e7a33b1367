"""A sound card, through pyalsaaudio 0.8.4 to 0.11."""

import contextlib
import errno
import functools
import time
from typing import Any, NamedTuple

from drivers import board
from drivers.base import DeviceError, Wording
from drivers.speaker.pcm import PERIOD_FRAMES, PERIOD_SECONDS, RATE, WIDTH

LONGEST_LAG = 0.25  # What is queued cannot be taken back, so a corrected countdown is late by this much.
# Each is tried until the buffer is short enough. A slow processor that is making speech needs the longest.
PERIODS = (11, 6, 4, 3, 2)
# pyalsaaudio 0.8.4 takes four periods of exactly the size given. If the card refuses that size, as a Pi's
# jack does any under 512, it takes the largest buffer that there is.
OLD_PERIODS = 4
OLD_SIZES = (PERIOD_FRAMES, 512, 640, 768, 960, 1024, 2048, 4096, 8192)
STALL_SECONDS = 2.0
POLL_SECONDS = PERIOD_SECONDS / 4
LIBRARY = "libasound.so.2"

NAME_A_CARD = Wording(
    "set [speaker] device to a USB or I2S card from `aplay -L`",
    "请接 USB 或 I2S 声卡，并把 [speaker] 的 device 改为它的名称",
)


class _Grant(NamedTuple):
    card: Any
    layout: tuple[int, int, int]  # The rate, the channels and the format.
    frames: int  # In the buffer.


class AlsaSpeaker:
    """A `PcmDevice`. It is opened non-blocking, so that neither a busy card nor a stalled one hangs it."""

    def __init__(self, device: str = "default") -> None:
        self.name = device
        self.lag = PERIODS[0] * PERIOD_SECONDS
        self.caveat: Wording | None = None  # It plays, but late, or perhaps to no horn.
        self._pcm: Any = None
        self._reopened = False  # Since the last stop.

    def write(self, pcm: bytes) -> None:
        self._open()
        waited = 0.0  # Not by the clock: if this process is held up, that is no fault of the card's.
        while pcm := pcm[self._offer(pcm) * WIDTH :]:
            if waited > STALL_SECONDS:
                raise self._lost("it has stopped playing")
            time.sleep(POLL_SECONDS)
            waited += POLL_SECONDS

    def watch(self) -> None:
        """Raise `DeviceError` if the card has gone. This does not start it, at which many cards pop."""
        # With no card open it is a sound server's, whose plug-in does not notice an idle stream's end.
        if self._pcm is not None and not board.open_cards() and not _answers(self.name):
            self.close()
        self._offer(b"")
        self._reopened = False

    def stop(self) -> None:
        self._reopened = False
        if self._pcm is None:
            return
        # 0.8.4 has no `drop`. And dropped within its first period, ALSA's resampler claims to be running.
        with contextlib.suppress(AttributeError, _alsaaudio().ALSAAudioError):
            self._pcm.drop()
            self._pcm.write(b"")  # Prepares the stream now, and not when the next alert is waiting.
            if self._pcm.state() == _alsaaudio().PCM_STATE_PREPARED:
                return
        self.close()
        with contextlib.suppress(DeviceError):
            self._open()

    def close(self) -> None:
        card, self._pcm = self._pcm, None
        if card is not None:
            with contextlib.suppress(AttributeError, _alsaaudio().ALSAAudioError):
                card.drop()  # Or closing would wait for it to drain.
            card.close()

    def _offer(self, pcm: bytes) -> int:
        """Return the frames taken. After an underrun 0.11 returns -EPIPE and 0.10 raises; both take none."""
        card = self._open()
        try:
            return max(int(card.write(pcm)), 0)
        except _alsaaudio().ALSAAudioError as error:
            if _reason(error) == "Broken pipe":
                return 0
            lost = self._lost(_reason(error))
            if self._reopened:
                raise lost from error
        # A card that was reset or replugged plays on at once. Once only, or one that keeps failing would
        # pass for one that plays.
        self._reopened = True
        return self._offer(pcm)

    def _open(self) -> Any:
        if self._pcm is None:
            alsaaudio, self.caveat = _alsaaudio(), None
            try:
                self._pcm, layout, frames = _configure(alsaaudio, self.name)
            except (alsaaudio.ALSAAudioError, ValueError) as error:
                raise self._unopened(_reason(error)) from error
            if layout != (RATE, 1, alsaaudio.PCM_FORMAT_S16_LE):
                self.close()
                raise DeviceError(
                    f"sound card {self.name} cannot play 16 kHz mono; write plughw: in place of hw:",
                    f"声卡 {self.name} 不支持 16 kHz 单声道，请把 hw: 改为 plughw:",
                )
            self.lag = frames / RATE
            self.caveat = self._misrouted() or self._slow()
        return self._pcm

    def _misrouted(self) -> Wording | None:
        """A name such as `default` does not say which card it is, but the kernel shows which are open."""
        cards = board.open_cards()
        if cards and all(map(board.is_phantom_jack, cards)):
            phantom = Wording(
                f"this board has no headphone jack; {NAME_A_CARD.en}", f"这块主板没有耳机孔，{NAME_A_CARD.zh}"
            )
            if board.JACK not in self.name:  # Whoever names it may have wired its signal to the header.
                self.close()
                raise DeviceError(*phantom)
            return phantom
        if self.name == "default" and cards and all(map(board.is_hdmi, cards)):
            return Wording(
                f"the sound goes to HDMI; {NAME_A_CARD.en}", f"声音输出到了 HDMI，{NAME_A_CARD.zh}"
            )
        return None

    def _slow(self) -> Wording | None:
        if self.lag < LONGEST_LAG:
            return None
        return Wording(
            f"sound card {self.name} holds {self.lag:.1f} s of sound, so a countdown may be that late; "
            "use another card, or a plughw: name",
            f"声卡 {self.name} 的缓冲长达 {self.lag:.1f} 秒，倒计时可能滞后，请换声卡或改用 plughw: 名称",
        )

    def _unopened(self, reason: str) -> DeviceError:
        if "busy" in reason:
            en, zh = "stop the other program that is using it", "声卡被占用，请关闭占用它的程序"
        elif "denied" in reason:
            en, zh = "add this user to the audio group", "请把当前用户加入 audio 组"
        elif "524" in reason:  # ENOTSUPP, which has no text. A Pi 5's default card gives it.
            en, zh = f"it is HDMI with no screen; {NAME_A_CARD.en}", f"它是未接屏幕的 HDMI，{NAME_A_CARD.zh}"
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


def _configure(alsaaudio: Any, device: str) -> _Grant:
    """Open a card with a buffer that is short enough, or else as short as it allows."""
    open_card = functools.partial(alsaaudio.PCM, mode=alsaaudio.PCM_NONBLOCK, device=device)
    s16 = alsaaudio.PCM_FORMAT_S16_LE
    for periods in PERIODS:
        try:
            card = open_card(rate=RATE, channels=1, format=s16, periodsize=PERIOD_FRAMES, periods=periods)
        except TypeError:  # Before 0.10.
            return _configure_old(open_card(), s16)
        granted = card.info()
        if granted["buffer_size"] < LONGEST_LAG * RATE or periods == PERIODS[-1]:
            break
        card.close()
    return _Grant(card, (granted["rate"], granted["channels"], granted["format"]), granted["buffer_size"])


def _configure_old(card: Any, s16: int) -> _Grant:
    layout = card.setrate(RATE), card.setchannels(1), card.setformat(s16)
    granted = {}
    for size in OLD_SIZES:
        granted[size] = card.setperiodsize(size) * OLD_PERIODS
        if granted[size] < LONGEST_LAG * RATE:
            return _Grant(card, layout, granted[size])
    return _Grant(card, layout, card.setperiodsize(min(granted, key=granted.__getitem__)) * OLD_PERIODS)


def _answers(device: str) -> bool:
    """Open it and no more. pyalsaaudio would go on to prepare it, at which a server makes a new stream."""
    import ctypes

    library, handle, alsaaudio = ctypes.CDLL(LIBRARY), ctypes.c_void_p(), _alsaaudio()
    status: int = library.snd_pcm_open(
        ctypes.byref(handle), device.encode(), alsaaudio.PCM_PLAYBACK, alsaaudio.PCM_NONBLOCK
    )
    if status == 0:
        library.snd_pcm_close(handle)
    return status in (0, -errno.EBUSY)  # It may take only one client, and has us.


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
    library = ctypes.CDLL(LIBRARY)
    library.snd_lib_error_set_handler(library.snd_asoundlib_version)
    return alsaaudio
