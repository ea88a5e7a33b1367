"""The programme on a sound card, a period at a time."""

import logging
import time
from collections.abc import Callable, Mapping

from agent.alerts.model import Resource
from agent.outputs.speaker.player import NO_WORDS, Player, Signal, Take, Until, never
from agent.speech import tones
from agent.speech.client import Speech
from agent.speech.phrases import Phrase
from agent.speech.recordings import DamagedRecording, decode
from agent.speech.utterance import Utterance
from drivers.base import Problem, Wording
from drivers.speaker.pcm import (
    PERIOD_BYTES,
    PERIOD_SECONDS,
    PcmDevice,
    duration,
    onset,
    scaled,
    silence,
    size,
)

log = logging.getLogger(__name__)

VOICE_SECONDS = 45.0  # The longest wait for a clause: time for one voice to be given up and the next tried.
TAIL_SECONDS = 0.1  # For whatever lies beyond the card's own buffer.
FIRST_SECONDS = 0.12  # Written at once, to last while the loop stores and reports that a take has begun.
SIGNALS = {
    Signal.ATTENTION: tones.attention,
    Signal.SIREN: tones.siren,
    Signal.PIP: tones.pip,
    Signal.CHIME: tones.chime,
}
PHRASES = {phrase.value: phrase for phrase in Phrase}


class CardPlayer(Player):
    def __init__(
        self, device: PcmDevice, speech: Speech, find_audio: Callable[[Resource], bytes | None]
    ) -> None:
        self.device = device
        self.speech = speech
        self.find_audio = find_audio
        self._horizon = 0.0  # When all that has been written will have been heard.
        self._wanted: str | None = None
        self._utterances: dict[str, Utterance] = {}

    @property
    def fault(self) -> Wording | None:
        return self.speech.fault.trouble

    @property
    def caveat(self) -> Wording | None:
        return self.speech.caveat.trouble

    @property
    def device_caveat(self) -> Wording | None:
        return getattr(self.device, "caveat", None)

    def pronounce(self, readings: Mapping[str, str]) -> None:
        self.speech.pronounce(readings)

    def start(self) -> None:
        self.speech.start()
        for make in SIGNALS.values():
            make()  # Cached, so that the siren is ready as soon as the daemon is.

    def begin(self, take: Take) -> None:
        super().begin(take)
        self._horizon = 0.0

    def clock(self) -> float:
        return max(self._horizon, time.monotonic())

    def length(self, sound: Signal | Phrase) -> float:
        return duration(self._pcm(sound))

    def play(self, sound: Signal | Phrase, until: Until = never) -> None:
        self._write(self._pcm(sound), until)

    def rest(self, seconds: float) -> None:
        self._write(silence(seconds))

    def prepare(self, text: str) -> None:
        self._wanted = None if self._recorded(text) else text

    def speak(self, text: str, until: Until = never) -> None:
        if pcm := self._recorded(text):
            self._write(pcm, until)
            return
        utterance, spoke = self._utterance(text), False
        while not until() and (pcm := self._next_clause(utterance)):
            self._write(pcm, until)
            spoke = True
        if not spoke and not until():
            raise Problem(*NO_WORDS)

    def play_attachment(self, audio: Resource, until: Until) -> bool:
        if not (content := self.find_audio(audio)):
            return False
        begun = False
        try:
            for pcm in decode(content):
                self.take.proceed()
                # Leading silence is skipped, so a recording that is all silence delays nothing.
                if begun := begun or onset(pcm) is not None:
                    self._write(pcm, until)
                if until():
                    return begun
        except DamagedRecording as error:
            log.warning("%s: %s", audio.name, error)
            return False
        return True

    def drain(self) -> None:
        # Silence pushes the sound out. Unlike ALSA's own drain, this can be interrupted.
        self.rest(self.device.lag + TAIL_SECONDS)

    def stop(self) -> None:
        self.device.stop()
        self._wanted = None
        while self._utterances:
            self._utterances.popitem()[1].cancel()

    def check(self, until: Until) -> Wording:
        """A card that takes more silence than it can hold is playing."""
        periods = 0
        while periods * PERIOD_SECONDS < self.device.lag + 2 * PERIOD_SECONDS:
            self.device.write(bytes(PERIOD_BYTES))
            periods += 1
            if until():
                break
        self.device.stop()
        return Wording(f"sound card {self.device.name} plays", f"声卡 {self.device.name} 工作正常")

    def watch(self, until: Until) -> None:
        if watch := getattr(self.device, "watch", None):
            watch()
        else:
            self.check(until)

    def close(self) -> None:
        self.device.close()
        self.speech.close()

    def _pcm(self, sound: Signal | Phrase) -> bytes:
        return SIGNALS[sound]() if isinstance(sound, Signal) else self.speech.phrase(sound) or b""

    def _recorded(self, text: str) -> bytes:
        """A fixed phrase is ready made, and may be in the operator's own voice."""
        return self._pcm(PHRASES[text]) if text in PHRASES else b""

    def _utterance(self, text: str) -> Utterance:
        if text not in self._utterances:
            self._utterances[text] = self.speech.say(text)
        return self._utterances[text]

    def _next_clause(self, utterance: Utterance) -> bytes:
        deadline = time.monotonic() + VOICE_SECONDS
        while (pcm := utterance.read(PERIOD_SECONDS / 2)) is None:
            self.take.proceed()
            if time.monotonic() > deadline:
                raise Problem(
                    "the voice does not answer; restart the terminal", "语音合成没有响应，请重启终端"
                )
            if self._horizon - time.monotonic() < 3 * PERIOD_SECONDS:
                self.rest(PERIOD_SECONDS)  # A card that runs dry may click.
        return pcm

    def _write(self, pcm: bytes, until: Until = never) -> None:
        offset = 0
        while offset < len(pcm):
            self.take.proceed()
            if until():
                return
            end = offset + (PERIOD_BYTES if self._horizon else size(min(FIRST_SECONDS, self.device.lag)))
            block, begins, offset = pcm[offset:end], self.clock(), end
            self.device.write(scaled(block, self.take.volume))
            self._horizon = begins + duration(block)
            self.take.accepted()
            # The voice is asked only once the card has enough to go on with.
            if self._wanted and offset > size(FIRST_SECONDS):
                self._utterance(self._wanted)
                self._wanted = None
