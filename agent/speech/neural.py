"""The opt-in neural voice: FastSpeech 2 and MB-MelGAN, run by LiteRT from the folder of `dalaba voice`."""

import json
import re
import sys
from collections.abc import Generator
from pathlib import Path
from typing import Any

from agent.speech import audio, weights
from agent.speech.pinyin import Lexicon, split, spoken
from drivers.base import Problem
from drivers.speaker.pcm import RATE

_HOP = 300  # Samples of 24 kHz for each frame of the spectrogram.
_WINDOW, _CONTEXT = 64, 8  # Frames that the vocoder takes at a time, which halves its memory.
_FEWEST = 16  # It refuses a very short window.
_APICAL = {"z": "ii", "c": "ii", "s": "ii", "zh": "iii", "ch": "iii", "sh": "iii", "r": "iii"}


class NeuralVoice:
    def __init__(self, folder: Path, lexicon: Lexicon, pace: float) -> None:
        self._lexicon, self._pace = lexicon, pace
        try:
            manifest = json.loads((folder / weights.MANIFEST).read_bytes())
            if manifest["format"] != weights.FORMAT:
                raise ValueError(f"format {manifest['format']}")
            sys.path.insert(0, str(folder / weights.LIBRARY))
            from ai_edge_litert.interpreter import Interpreter

            self._acoustic = Interpreter(str(folder / weights.ACOUSTIC), num_threads=1)
            self._vocoder = Interpreter(str(folder / weights.VOCODER), num_threads=1)
        except (OSError, ValueError, ImportError) as error:
            raise Problem(
                f"it is missing or damaged; run: dalaba voice {folder}",
                f"未安装或已损坏，请运行：dalaba voice {folder}",
            ) from error
        self._symbols = manifest["symbols"]

    def speak(self, clause: str) -> Generator[bytes, None, None]:
        import numpy as np

        ids = [self._symbols[symbol] for symbol in symbols(self._lexicon, clause)]
        ratios = np.array([[1 / self._pace], [1], [1]], np.float32)  # Duration, pitch and energy.
        speaker = np.array([0], np.int32)
        frames = _run(self._acoustic, [np.array([ids], np.int32), speaker, *ratios], output=1)
        pieces = []
        for start in range(0, frames.shape[1], _WINDOW):
            yield b""
            before = min(start, max(_CONTEXT, _FEWEST - (frames.shape[1] - start)))
            piece = _run(self._vocoder, [frames[:, start - before : start + _WINDOW + _CONTEXT]], output=0)
            pieces.append(piece[0, before * _HOP : (before + _WINDOW) * _HOP, 0])
        wave = np.concatenate(pieces)
        wave = np.fft.irfft(np.fft.rfft(wave), len(wave) * RATE // 24000)
        yield audio.for_horn(audio.trimmed((32768 * wave).tolist()))


def symbols(lexicon: Lexicon, clause: str) -> list[str]:
    """What the model was trained on: initial and final, with #0 between syllables and #2 at a short rest."""
    found = ["sil"]
    for breath in re.split("[、，]", clause):
        for initial, final, tone in map(split, spoken(lexicon.pinyin(breath))):
            found += [initial or "^", (_APICAL.get(initial, "i") if final == "i" else final) + tone, "#0"]
        if found[-1] == "#0":
            found[-1] = "#2"
    return [*found[:-1], "sil", "eos"]


def _run(model: Any, inputs: list[Any], output: int) -> Any:
    slots = [slot["index"] for slot in model.get_input_details()]
    model.resize_tensor_input(slots[0], inputs[0].shape)
    model.allocate_tensors()
    for slot, value in zip(slots, inputs, strict=True):
        model.set_tensor(slot, value)
    model.invoke()
    return model.get_tensor(model.get_output_details()[output]["index"])
