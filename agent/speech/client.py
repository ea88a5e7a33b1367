"""Speech for the daemon: the best voice that works, clause by clause, each voice in its own process.

One thread does all the waiting, and sleeps in `select` when there is nothing to say. A voice that fails
or lags is passed over until it has rested and spoken a test phrase.

A fixed phrase is the operator's recording, else their own program's, which may speak a dialect, else ours.
"""

import contextlib
import logging
import select
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from agent.config.voice import VoiceSettings
from agent.health import Condition
from agent.speech.normalise import normalise
from agent.speech.phrases import Phrase, recorded, shipped
from agent.speech.process import VoiceProcess
from agent.speech.utterance import Utterance
from drivers.base import Problem, Wording

HUNG_SECONDS = 30.0
RESTART_SECONDS = 1.0  # After a worker's death.
REST_SECONDS = 60.0  # After any other failure, or a second death.
_NAMES = {
    "command": Wording("the command voice", "外部命令语音"),
    "sherpa": Wording("the sherpa-onnx voice", "sherpa-onnx 语音"),
    "neural": Wording("the neural voice", "神经网络语音"),
    "syllables": Wording("the syllable voice", "音节语音"),
}


@dataclass(eq=False)
class _Voice:
    process: VoiceProcess
    owed: list[Phrase]  # What it has yet to prepare.
    trouble: Wording | None = None
    rests_until: float = 0.0


class _Interrupted(Exception):
    pass


class Speech:
    def __init__(self, settings: VoiceSettings, phrases: Iterable[Phrase] = Phrase) -> None:
        self.fault = Condition("voice")  # No voice works.
        self.caveat = Condition("voice")  # A lesser voice speaks, or a recording is unusable.
        self._settings = settings
        self._readings = settings.readings  # Those that are wanted.
        wanted = list(phrases)
        self._shipped = {phrase: pcm for phrase, pcm in shipped().items() if phrase in wanted}
        # One phrase at least, which loads a voice before it is needed and shows whether it works.
        lacking = [phrase for phrase in wanted if phrase not in self._shipped] or wanted[-1:]
        self._voices = [  # The best first.
            _Voice(VoiceProcess(name, settings), list(wanted if name == "command" else lacking))
            for name in _NAMES
            if getattr(settings, name)
        ]
        self._phrases: dict[Phrase, tuple[int, bytes]] = {}  # As the voices say them, with the voice's rank.
        self._recorded: dict[Phrase, bytes] = {}
        self._recording_trouble: Wording | None = None
        self._utterances: list[Utterance] = []
        self._closing = False
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="speech", daemon=True)

    @classmethod
    def once(cls, settings: VoiceSettings) -> Self:
        """For a command, which reports trouble itself, needs no phrases, and can wait for a cold voice."""
        logging.getLogger(Condition.__module__).addHandler(logging.NullHandler())
        return cls(replace(settings, patience_seconds=HUNG_SECONDS), phrases=())

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        self._thread.start()

    def say(self, text: str) -> Utterance:
        """Start on `text` as it was written. Read the utterance to its end, or cancel it."""
        utterance = Utterance(text, self._settings.patience_seconds, self._wake)
        self._utterances.append(utterance)
        if self._closing:
            utterance.cancel()
        self._wake()
        return utterance

    def pronounce(self, readings: Mapping[str, str]) -> None:
        """Use other readings, as soon as nothing is being said."""
        self._readings = readings
        self._wake()

    def phrase(self, key: Phrase) -> bytes | None:
        return self._recorded.get(key) or self._phrases.get(key, (0, None))[1] or self._shipped.get(key)

    def close(self) -> None:
        self._closing = True
        for utterance in self._utterances.copy():
            utterance.cancel()
        self._wake()
        if self._thread.is_alive():
            self._thread.join(5)
        self._bell.close()
        self._button.close()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # Rung already, or closed.
            self._button.send(b".")

    def _run(self) -> None:
        if self._settings.recordings:
            self._recorded, self._recording_trouble = recorded(self._settings.recordings)
            self._report()
        normalise("")  # Compiles its rules now, and not while the first tone plays.
        while not self._closing:
            self._step()
        for voice in self._voices:
            voice.process.stop()

    def _step(self) -> None:
        if utterance := self._hungry():
            try:
                self._speak(utterance)
            except _Interrupted:
                pass
            except Problem as problem:
                utterance.end(problem)
            except Exception as error:  # A bug met by one text must not end speech for all later ones.
                utterance.end(Problem(f"internal error: {error!r}", f"内部错误：{error!r}"))
            return
        if self._readings != self._settings.readings and not self._utterances:
            self._restart_voices()
        # The plainest voice goes first, for it is the quickest; a better one then replaces its phrases.
        owing = [voice for voice in reversed(self._voices) if voice.owed]
        voice = min(owing, key=lambda voice: voice.rests_until, default=None)
        if voice and voice.rests_until <= time.monotonic():
            self._prepare(voice)
        else:
            self._listen(max(voice.rests_until - time.monotonic(), 0) if voice else None)

    def _restart_voices(self) -> None:
        """A worker keeps what it has said, in the old readings. Each is loaded again before it is needed."""
        self._settings = replace(self._settings, readings=self._readings)
        for voice in self._voices:
            voice.process.stop()
            voice.process = VoiceProcess(voice.process.name, self._settings)
            voice.owed = voice.owed or [Phrase.TEST]

    def _hungry(self) -> Utterance | None:
        for ended in [utterance for utterance in self._utterances if utterance.ended]:
            self._utterances.remove(ended)
        return next((utterance for utterance in self._utterances if utterance.hungry), None)

    def _speak(self, utterance: Utterance) -> None:
        if not utterance.clause:
            return utterance.advance()
        if utterance.clause == Phrase.ALL_CLEAR.value and (opening := self.phrase(Phrase.ALL_CLEAR)):
            utterance.add(opening)
            return utterance.advance()
        voices = sorted(self._voices, key=lambda voice: bool(voice.trouble))
        last = self._voices[-1]
        # The last is tried twice: its worker may have been killed, and a new one will do.
        for voice in (*voices, last):
            relieved = voice is not last and not last.trouble
            limit = utterance.slack if relieved else HUNG_SECONDS
            with contextlib.suppress(Problem):
                began = time.monotonic()
                for pcm in self._ask(voice, utterance.clause, limit, lambda: utterance.ended, keep=True):
                    utterance.add(pcm)
                return utterance.advance(took=time.monotonic() - began)
        raise Problem(*self._troubles())

    def _prepare(self, voice: _Voice) -> None:
        phrase, rank = voice.owed[0], self._voices.index(voice)
        with contextlib.suppress(Problem, _Interrupted):
            pcm = b"".join(self._ask(voice, phrase.value, HUNG_SECONDS, self._hungry, keep=False))
            del voice.owed[0]
            needed = voice.process.name == "command" or phrase not in self._shipped
            if needed and phrase.fits(pcm) and rank <= self._phrases.get(phrase, (rank,))[0]:
                self._phrases[phrase] = rank, pcm

    def _ask(
        self, voice: _Voice, clause: str, limit: float, unwanted: Callable[[], object], keep: bool
    ) -> Iterator[bytes]:
        """Yield a clause's PCM as it comes, and keep the voice's `trouble` current."""
        process, deadline = voice.process, time.monotonic() + limit
        try:
            process.ask(clause, keep)
            while not process.finished:
                if self._closing or unwanted():
                    process.abandon()
                    raise _Interrupted
                if (left := deadline - time.monotonic()) > 0:
                    yield self._listen(left, voice)
                elif limit >= HUNG_SECONDS:
                    process.stop()
                    raise Problem("it does not answer", "没有响应")
                else:
                    process.abandon()
                    raise Problem(
                        "it is too slow; raise voice.patience_seconds, or choose a lighter voice",
                        "合成太慢，请调大 voice.patience_seconds 或改用较快的语音",
                    )
        except Problem as problem:
            self._fail(voice, problem)
            raise
        voice.trouble, voice.rests_until = None, 0.0
        self._report()

    def _listen(self, timeout: float | None, asked: _Voice | None = None) -> bytes:
        """Wait for anything to happen. The others are heard too, for their deaths and stale replies."""
        running = {voice.process.fileno(): voice for voice in self._voices if voice.process.running}
        ready = select.select([self._bell.fileno(), *running], [], [], timeout)[0]
        if self._bell.fileno() in ready:
            self._bell.recv(4096)
        speaking = [voice for descriptor, voice in running.items() if descriptor in ready]
        for voice in speaking:
            if voice is not asked:
                try:
                    voice.process.receive()
                except Problem as problem:
                    self._fail(voice, problem)
        return asked.process.receive() if asked and asked in speaking else b""

    def _fail(self, voice: _Voice, problem: Problem) -> None:
        first_death = not (voice.process.running or voice.trouble)
        voice.rests_until = time.monotonic() + (RESTART_SECONDS if first_death else REST_SECONDS)
        voice.trouble = problem.wording
        voice.owed = voice.owed or [Phrase.TEST]
        self._report()

    def _troubles(self) -> Wording:
        failed = [(voice.process.name, voice.trouble) for voice in self._voices if voice.trouble]
        return Wording(
            "; ".join(f"{_NAMES[name].en}: {trouble.en}" for name, trouble in failed),
            "；".join(f"{_NAMES[name].zh}：{trouble.zh}" for name, trouble in failed),
        )

    def _report(self) -> None:
        failed = sum(bool(voice.trouble) for voice in self._voices)
        mute = failed == len(self._voices)
        self.fault.set(self._troubles() if mute else None)
        self.caveat.set(self._troubles() if failed and not mute else self._recording_trouble)
