"""A sound card that records."""

import contextlib
import re
import threading
import time
import wave
from pathlib import Path

from drivers.base import DeviceError
from drivers.speaker.pcm import PERIOD_SECONDS, RATE, WIDTH, duration, size

KEEP_FILES = 50
KEEP_BYTES = 64 * 1024 * 1024
BUFFER_SECONDS = 4 * PERIOD_SECONDS


class MockSpeaker:
    """A `PcmDevice` that leaves each sound in `folder` as `000001.wav` and so on, and keeps the latest.

    It plays `speed` times as fast as a card, and like one it loses what `stop` finds unplayed. Faults are
    injected by attribute: `unplugged` refuses every write, and clearing `running` hangs the next one.
    """

    name = "mock"
    lag = BUFFER_SECONDS

    def __init__(self, folder: Path, speed: float = 1) -> None:
        self.folder = folder
        self.speed = speed
        self.unplugged = False
        self.running = threading.Event()
        self.running.set()
        self._queued = bytearray()  # Accepted, and not yet played.
        self._ends_at = 0.0
        self._wav: wave.Wave_write | None = None

    @property
    def recordings(self) -> list[Path]:
        """The finished ones, oldest first."""
        numbered = (path for path in self.folder.glob("*.wav") if re.fullmatch("[0-9]+", path.stem))
        return sorted(numbered, key=lambda path: int(path.stem))

    def write(self, pcm: bytes) -> None:
        self.running.wait()
        if self.unplugged:
            self.stop()
            raise DeviceError("the mock speaker is unplugged; plug it in", "模拟扬声器已拔出，请插好")
        self._ends_at = max(self._ends_at, time.monotonic()) + duration(pcm) / self.speed
        self._queued += pcm
        if (wait := self._ends_at - self.lag / self.speed - time.monotonic()) > 0:
            time.sleep(wait)
        try:
            self._record_played()
        except OSError as error:
            self.stop()
            raise DeviceError(
                f"cannot record in {self.folder} ({error.strerror}); check the disk and the permissions",
                f"无法在 {self.folder} 中保存录音，请检查磁盘和权限",
            ) from error

    def stop(self) -> None:
        with contextlib.suppress(OSError):
            self._record_played()
        with contextlib.suppress(OSError):
            self._file_away()
        self._queued.clear()
        self._ends_at = 0

    def close(self) -> None:
        self.stop()

    @property
    def _draft(self) -> Path:
        return self.folder / "playing.part"

    def _record_played(self) -> None:
        count = max(len(self._queued) - size((self._ends_at - time.monotonic()) * self.speed), 0)
        played = self._queued[:count]
        del self._queued[:count]
        if self._wav is None and any(played):  # Silence alone, such as a health probe, leaves no file.
            self.folder.mkdir(parents=True, exist_ok=True)
            self._draft.touch()  # `wave` is noisy about a file that it cannot open.
            self._wav = wave.open(str(self._draft), "wb")  # noqa: SIM115
            self._wav.setparams((1, WIDTH, RATE, 0, "NONE", ""))
        if self._wav:
            self._wav.writeframesraw(played)

    def _file_away(self) -> None:
        wav, self._wav = self._wav, None
        if wav is None:
            return
        wav.close()
        earlier = self.recordings
        number = int(earlier[-1].stem) + 1 if earlier else 1
        room = KEEP_BYTES - self._draft.stat().st_size
        for count, path in enumerate(reversed(earlier), 2):
            room -= path.stat().st_size
            if count > KEEP_FILES or room < 0:
                path.unlink()
        self._draft.rename(self.folder / f"{number:06}.wav")
