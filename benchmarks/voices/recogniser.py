"""Whisper base as a stand-in for a listener, installed in a cache on first use."""

import hashlib
import importlib
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from agent.speech.normalise import normalise
from agent.speech.pinyin import Lexicon
from agent.speech.weights import pip
from benchmarks.voices import whisper
from benchmarks.voices.horn import Wave

PACKAGES = "faster-whisper==1.2.1", "safetensors"


class Recogniser:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lexicon = Lexicon({})
        (folder / "heard").mkdir(parents=True, exist_ok=True)

    def hear(self, wave: Wave) -> str:
        """Greedy, with no prompt. A sound that was heard before is not heard again."""
        kept = self._folder / "heard" / hashlib.sha256(wave.tobytes()).hexdigest()
        if not kept.exists():
            segments, _ = self._model.transcribe(
                wave, language="zh", beam_size=1, temperature=0, without_timestamps=True, max_new_tokens=120
            )
            kept.write_text("".join(segment.text for segment in segments), "utf-8")
        return kept.read_text("utf-8")

    def errors(self, said: str, heard: str) -> tuple[int, int]:
        """Toneless syllables that are wrong, missing or extra, at most all; and how many were said."""
        wanted, got = ([s[:-1] for s in self._lexicon.pinyin(normalise(text))] for text in (said, heard))
        row = list(range(len(got) + 1))
        for i, syllable in enumerate(wanted, 1):
            above, row = row, [i]
            for j, other in enumerate(got):
                row.append(min(above[j] + (syllable != other), above[j + 1] + 1, row[j] + 1))
        return min(row[-1], len(wanted)), len(wanted)

    @cached_property
    def _model(self) -> Any:
        library, model = self._folder / "lib", self._folder / "model"
        sys.path.append(str(library))
        if not (model / "model.bin").exists():
            pip("install", "--upgrade", "--target", str(library), *PACKAGES)
            importlib.invalidate_caches()
            whisper.fetch(model)
        from faster_whisper import WhisperModel

        return WhisperModel(str(model), compute_type="int8", cpu_threads=1)
