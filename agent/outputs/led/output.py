"""Keeps the card showing what the rotation says, and tells how each alert fares."""

import contextlib
import math
import time
from collections.abc import Callable

from agent.alerts.bulletin import Kind
from agent.config.led import NARROWEST, LedSettings
from agent.health import Check
from agent.outputs.base import RETRY_SECONDS, Cue, Output, Progress, Stage
from agent.outputs.led.layout import Layout
from agent.outputs.led.rotation import GAP_SECONDS, Entry, Rotation, Slide
from drivers.base import DeviceError, Wording
from drivers.led.base import Board, Screen

REFRESH_SECONDS = 5.0  # A card forgets its page when it loses power, and does not say so.
PING_SECONDS = 30.0
ASSUMED = Screen(128, 16, "single")  # Small and red, which almost any board can show.


class LedOutput(Output):
    name = "led"

    def __init__(
        self,
        board: Board,
        settings: LedSettings,
        report: Callable[[Progress], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(report)
        self._board = board
        self._settings = settings
        self._clock = clock
        self._rotation = Rotation(settings.characters_per_second)
        self._followed: tuple[Cue, ...] = ()
        self._layout: Layout | None = None  # None until the card answers, and after it has failed.
        self._cleared = False  # Not at first: an earlier run may have left a page up.
        self._shown_at = -math.inf
        self._heard_at = -math.inf

    def step(self) -> float:
        self._catch_up()
        try:
            pause = self._present() if self._followed else self._rest()
        except DeviceError as error:
            self._fail(error.wording)
            return RETRY_SECONDS
        self.fault.set(None)
        return pause

    def probe(self) -> list[Check]:
        if trouble := self.fault.trouble:  # The step just before has tried the card.
            return [Check(self.name, False, trouble)]
        reported = self._board.measure()
        layout = self._lay_out(reported)
        if slide := self._rotation.standing(self._clock()):
            self._show(slide, layout)
        elif self._cleared:
            self._board.ping()
        screen = layout.screen
        size = f"{screen.width}x{screen.height}"
        if reported and (screen.width > reported.width or screen.height > reported.height):
            real = f"{reported.width}x{reported.height}"
            en = f"the card is set up for {real}, not {size}; correct width and height"
            zh = f"控制卡的屏幕是 {real}，不是 {size}，请修改 width 和 height"
            return [Check(self.name, False, Wording(en, zh))]
        en, zh = f"the card answers; {size} pixels", f"控制卡应答正常，{size} 点"
        if not (reported or self._settings.width):
            en, zh = f"{en} assumed; set width and height", f"{zh}（默认值），请填写 width 和 height"
        return [Check(self.name, True, Wording(en, zh))]

    def release(self) -> None:
        # One page, or one second of a countdown, must not stand for the warning while nobody turns it.
        if self._layout and not self._cleared:
            with contextlib.suppress(DeviceError):
                self._board.clear()
        self._board.close()

    def _catch_up(self) -> None:
        if (cues := self.cues) is not self._followed:
            self._followed = cues
            self._rotation.follow(cues)

    def _present(self) -> float:
        layout = self._layout = self._layout or self._lay_out(self._board.measure())
        now = self._clock()
        slide = self._rotation.standing(now)
        if not slide:
            if (wait := self._shown_at + GAP_SECONDS - now) > 0 and not self._quake_is_new():
                return wait
            slide = self._rotation.turn_page(layout, now)
            self._show(slide, layout)
            slide.went_up(self._clock())
        elif now >= self._next_write(slide):
            self._show(slide, layout)
        self._mark(slide.entry, Stage.STARTED)
        for entry in self._rotation.entries.values():
            if entry.told in (None, Stage.FAILED):
                self._mark(entry, Stage.QUEUED)
        return max(self._next_write(slide) - self._clock(), 0)

    def _next_write(self, slide: Slide) -> float:
        refresh = self._shown_at + REFRESH_SECONDS
        return refresh if refresh < slide.until - GAP_SECONDS else slide.until

    def _rest(self) -> float:
        if not self._cleared:
            self._board.clear()
            self._layout = self._layout or self._lay_out(self._board.measure())
            self._cleared, self._heard_at = True, self._clock()
        elif self._clock() >= self._heard_at + PING_SECONDS:
            self._board.ping()
            self._heard_at = self._clock()
        return self._heard_at + PING_SECONDS - self._clock()

    def _show(self, slide: Slide, layout: Layout) -> None:
        self._cleared, self._shown_at = False, self._clock()
        self._board.show(slide.page, layout.screen, layout.font)

    def _quake_is_new(self) -> bool:
        first = next(iter(self._rotation.entries.values()))
        return first.cue.bulletin.kind is Kind.QUAKE and first.told is None

    def _fail(self, trouble: Wording) -> None:
        self.fault.set(trouble)
        self._layout, self._cleared = None, False
        self._catch_up()  # What came while the card kept us waiting need not wait as long again.
        self._rotation.rewind()
        for entry in self._rotation.entries.values():
            self._mark(entry, Stage.FAILED, trouble)

    def _mark(self, entry: Entry, stage: Stage, note: Wording | None = None) -> None:
        if entry.told is not stage:
            entry.told = stage
            self.tell(entry.cue, stage, note)

    def _lay_out(self, reported: Screen | None) -> Layout:
        settings, known = self._settings, reported or ASSUMED
        width, height = settings.width or min(known.width, 2048), settings.height or known.height
        if min(width // NARROWEST, height) < settings.font_size:
            raise DeviceError(
                f"a screen of {width}x{height} is too small for font_size; set width and height",
                f"{width}x{height} 点的屏幕显示不下所设字号，请填写 width 和 height",
            )
        return Layout(Screen(width, height, settings.colours or known.diodes), settings.font_size)
