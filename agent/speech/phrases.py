"""The fixed phrases, which are shipped as recordings so that nothing is synthesised during a quake."""

import contextlib
from array import array
from enum import Enum
from pathlib import Path

from agent.speech import audio
from agent.speech.recordings import decode
from drivers.base import Problem, Wording
from drivers.speaker.pcm import duration, size

SHIPPED = Path(__file__).with_name("sounds")  # Made by benchmarks/voices/record.py.
_WAV_HEADER = 44


class Phrase(Enum):
    """Each value is the text. An operator's recording is named after the member: `quake_red.wav`."""

    QUAKE_RED = "地震，紧急避险"  # The three templates of the Hubei standard, B.2.
    QUAKE_ORANGE = "地震，请避险"
    QUAKE_YELLOW = "有感地震，注意防范"
    TEN = "十"
    NINE = "九"
    EIGHT = "八"
    SEVEN = "七"
    SIX = "六"
    FIVE = "五"
    FOUR = "四"
    THREE = "三"
    TWO = "二"
    ONE = "一"
    DRILL_BEFORE = "现在是演练，请不要惊慌。"
    DRILL_AFTER = "以上是演练，不是真实预警信息。"
    ALL_CLEAR = "以下预警已解除："  # The first clause of an all-clear that has no words of its own.
    TEST = "现在测试预警广播，请不要惊慌。"

    @property
    def longest(self) -> float:
        """In seconds. A number must end before the next begins."""
        return 0.95 if len(self.value) == 1 else 15

    @property
    def file(self) -> Path:
        return SHIPPED / f"{self.name.lower()}.wav"

    def fits(self, pcm: bytes) -> bool:
        return 0 < duration(pcm) <= self.longest


# By the seconds that are left.
COUNTDOWN = dict(zip(range(10, 0, -1), (p for p in Phrase if len(p.value) == 1), strict=True))


def shipped() -> dict[Phrase, bytes]:
    """They are stored just as the speaker plays them, so that no decoder need be loaded."""
    sounds = {}
    for phrase in Phrase:
        with contextlib.suppress(OSError):  # A voice will say it.
            if phrase.fits(pcm := phrase.file.read_bytes()[_WAV_HEADER:]):
                sounds[phrase] = pcm
    return sounds


def recorded(folder: Path) -> tuple[dict[Phrase, bytes], Wording | None]:
    """The operator's recordings that can be used, and what is wrong with one that cannot."""
    sounds, trouble = {}, None
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        return {}, Wording(
            f"{folder}: {error.strerror}; check voice.recordings",
            f"{folder} 无法读取，请检查 voice.recordings",
        )
    for path in paths:
        try:
            if phrase := Phrase.__members__.get(path.name.partition(".")[0].upper()):
                sounds[phrase] = _read(path, phrase)
            elif path.suffix.lower() in (".wav", ".mp3"):
                names = ", ".join(Phrase.__members__).lower()
                raise Problem(f"is no phrase; name it one of {names}", f"文件名应为以下之一：{names}")
        except Problem as problem:
            trouble = Wording(f"{path}: {problem.wording.en}", f"{path}：{problem.wording.zh}")
        except OSError as error:
            trouble = Wording(f"{path}: {error.strerror}", f"{path}：无法读取，请检查权限")
    return sounds, trouble


def _read(path: Path, phrase: Phrase) -> bytes:
    pcm = bytearray()
    for piece in decode(path.read_bytes()):
        pcm += piece
        if len(pcm) > size(60):
            break
    # Silence before a number would put the countdown off the true second.
    sound = array("h", audio.trimmed(array("h", pcm))).tobytes()
    if not phrase.fits(sound):
        raise Problem(
            f"is silent or longer than {phrase.longest} s; record it again",
            f"没有声音或超过 {phrase.longest} 秒，请重新录制",
        )
    return sound
