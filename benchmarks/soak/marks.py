"""Alerts that can be told apart by ear: each carries a recording that spells its number."""

import base64
import io
import wave
from itertools import groupby
from typing import NamedTuple

from drivers.speaker.pcm import RATE

LOWEST = 1000  # The level for number 0.
BODY, TAIL = 8000, 800  # Samples at the number's level, and then at its negative.
STRIDE = 37  # No tone has a period that divides it.


class Sound(NamedTuple):
    number: int | None  # None if it never got as far as a mark.
    whole: bool
    after: float  # By time.time(): it began no earlier than this,
    ended: float  # and this is when its last sample was written.


def recording(number, body=BODY):
    with wave.open(buffer := io.BytesIO(), "wb") as wav:
        wav.setparams((1, 2, RATE, 0, "NONE", ""))
        wav.writeframes(_level(LOWEST + number) * body + _level(-LOWEST - number) * TAIL)
    return buffer.getvalue()


def resource(number, name="mark.wav", body=BODY):
    content = base64.b64encode(recording(number, body)).decode()
    about = f"<resourceDesc>{name}</resourceDesc><mimeType>audio/wav</mimeType>"
    return f"<resource>{about}<derefUri>{content}</derefUri></resource>"


def is_whole(number, pcm):
    return _level(-LOWEST - number) * TAIL in pcm


def _level(sample):
    return sample.to_bytes(2, "little", signed=True)


def number_in(pcm):
    samples = memoryview(pcm[: len(pcm) // 2 * 2]).cast("h")[::STRIDE]
    steady = (level for level, run in groupby(samples) if level >= LOWEST and len(list(run)) > 8)
    return next((level - LOWEST for level in steady), None)


class Tape:
    """All that a mock speaker has played. The speaker keeps only its latest files, so `take` them often."""

    def __init__(self, folder):
        self.folder = folder
        self.draft = folder / "playing.part"
        self.sounds = []
        self._last = ""

    def fresh(self):
        return sorted(path for path in self.folder.glob("*.wav") if path.name > self._last)

    def take(self, since=0.0, dead=False):
        """`since` is when the daemon started. Once it is `dead`, the sound that it left unfinished counts."""
        for path in [*self.fresh(), *[self.draft] * (dead and self.draft.exists())]:
            pcm, ended = path.read_bytes(), path.stat().st_mtime
            if path == self.draft:
                path.unlink()
            else:
                self._last = path.name
            number, after = number_in(pcm), max(since, self.sounds[-1].ended if self.sounds else 0)
            self.sounds.append(Sound(number, number is not None and is_whole(number, pcm), after, ended))

    def heard(self):
        """The numbers of those played to the end, in order."""
        self.take()
        return [sound.number for sound in self.sounds if sound.whole]
