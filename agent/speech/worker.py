"""One voice in a process of its own, where it can crash, hang or grow without harm to the daemon.

The first line of its input is the settings, as JSON. Each later line is `[number, clause, keep]`, and
abandons the one before it. A reply is `REPLY`, then PCM or else the two wordings of a problem.
"""

import contextlib
import json
import os
import select
import struct
from collections import OrderedDict
from collections.abc import Generator
from pathlib import Path
from typing import Any, Protocol

from agent.speech.audio import silence
from drivers.base import Problem

REPLY = struct.Struct("<I?I")  # The request's number, whether it succeeded, and the length of what follows.
CACHE_BYTES = 4 << 20  # Two minutes of speech.
PAUSE_SECONDS = {"、": 0.12, "，": 0.25, "：": 0.3, "；": 0.35, "。": 0.5, "！": 0.5, "？": 0.5}


class Voice(Protocol):
    def speak(self, clause: str) -> Generator[bytes, None, None]:
        """Yield PCM. It can be interrupted only where it yields, so it yields often, if only b""."""


def open_voice(settings: dict[str, Any]) -> Voice:
    if settings["voice"] == "command":
        from agent.speech.command import CommandVoice

        return CommandVoice(settings["command"])
    from agent.speech.pinyin import Lexicon

    lexicon = Lexicon(settings["readings"])
    if settings["voice"] == "neural":
        from agent.speech.neural import NeuralVoice

        return NeuralVoice(Path(settings["neural"]), lexicon, settings["pace"])
    from agent.speech.syllables import SyllableVoice

    return SyllableVoice(Path(settings["syllables"]), lexicon, settings["pace"])


class Cache:
    """The clauses spoken last, for alerts are repeated and resemble one another."""

    def __init__(self, limit: int) -> None:
        self._room = limit
        self._sounds: OrderedDict[str, bytes] = OrderedDict()

    def get(self, clause: str) -> bytes | None:
        if clause in self._sounds:
            self._sounds.move_to_end(clause)
        return self._sounds.get(clause)

    def add(self, clause: str, pcm: bytes) -> None:
        self._sounds[clause] = pcm
        self._room -= len(pcm)
        while self._room < 0:
            self._room += len(self._sounds.popitem(last=False)[1])


def _synthesise(voice: Voice, clause: str) -> bytes | None:
    """None if another request came first."""
    pcm = bytearray()
    with contextlib.closing(voice.speak(clause)) as pieces:
        for piece in pieces:
            if select.select([0], [], [], 0)[0]:
                return None
            pcm += piece
    return bytes(pcm) + silence(PAUSE_SECONDS.get(clause[-1], 0))


def main() -> None:
    requests = os.fdopen(0, "rb", buffering=0)  # With no buffer, select sees all that waits.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among the replies.
    settings = json.loads(requests.readline())
    voice, cache = None, Cache(CACHE_BYTES)
    for number, clause, keep in map(json.loads, requests):
        if not clause:
            continue
        try:
            voice = voice or open_voice(settings)
            body = cache.get(clause) if keep else None
            if body is None:
                if (body := _synthesise(voice, clause)) is None:
                    continue
                if keep:
                    cache.add(clause, body)
            succeeded = True
        except Exception as error:
            wording = error.wording if isinstance(error, Problem) else (f"{error!r}", f"内部错误 {error!r}")
            succeeded, body = False, json.dumps(wording).encode()
        replies.write(REPLY.pack(number, succeeded, len(body)) + body)
        replies.flush()


if __name__ == "__main__":
    main()
