"""Everyday announcements on the wire, and the rules that keep one from passing for a warning.

One is no alert file. It goes down under a command's name, so a terminal that does not know it can only
refuse it, and owes no receipt.
"""

import json
import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Self

from agent.alerts.model import BEIJING
from agent.protocol.files import File, json_fields
from agent.text import printable
from drivers.base import Problem, Wording

DOWN, UP, SUFFIX = "Command_Announce", "Announced", ".json"
MOST_CHARACTERS = 500
LIFE = timedelta(hours=2)  # One that could not begin by then is old news.
LONGEST_WAIT = timedelta(days=1) + LIFE  # No quiet hours hold one back for longer.
FURTHEST = timedelta(days=31)
REMEMBERED = timedelta(days=7)  # After its time. So long may a platform ask what became of it.

_IDENTIFIER = re.compile(r"[0-9a-f]{8}")
_RECORDING = re.compile(r"(?:[0-9a-f]{40}\.(?:wav|mp3))?")
# What warnings, drills and all-clears are called, and the earthquake templates.
_RESERVED = re.compile(
    r"[预預]警|警[报報]|[红紅橙黄黃蓝藍]色信[号號]|地震(?:[紧緊]急|[请請])避[险險]|有感地震|地震波"
)
_TIME = re.compile(r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[ T]+)?(\d\d?):(\d\d)(?::(\d\d))?")


class State(StrEnum):
    """What has become of an announcement at one terminal."""

    SCHEDULED = "scheduled"
    QUIET = "quiet"
    NO_CLOCK = "no_clock"
    FETCHING = "fetching"
    WAITING = "waiting"
    PLAYING = "playing"
    PLAYED = "played"
    WITHDRAWN = "withdrawn"
    STOPPED = "stopped"
    LAPSED = "lapsed"
    FAILED = "failed"
    # Only a platform says these.
    UNANSWERED = "unanswered"
    UNSUPPORTED = "unsupported"
    WITHDRAWING = "withdrawing"

    @property
    def is_final(self) -> bool:
        return self in (State.PLAYED, State.WITHDRAWN, State.STOPPED, State.LAPSED, State.FAILED)

    @property
    def wording(self) -> Wording:
        return Wording(*_WORDS[self])

    def account(self, note: Wording | None) -> Wording:
        en, zh = self.wording
        return Wording(f"{en}: {note.en}", f"{zh}：{note.zh}") if note else self.wording


_WORDS = {
    State.SCHEDULED: ("waits for its time", "等待定时播出"),
    State.QUIET: ("waits for the quiet hours to end", "免打扰时段，结束后播出"),
    State.NO_CLOCK: ("waits for the terminal to learn the time", "终端时钟未校准，暂不播出"),
    State.FETCHING: ("fetching the recording", "正在接收录音"),
    State.WAITING: ("waits for the speaker", "排队等待播出"),
    State.PLAYING: ("playing", "正在播出"),
    State.PLAYED: ("played", "已播完"),
    State.WITHDRAWN: ("withdrawn", "已撤回"),
    State.STOPPED: ("stopped before its end", "被停止，未播完"),
    State.LAPSED: ("not played in time", "已过时，未播出"),
    State.FAILED: ("could not be played", "播出失败"),
    State.UNANSWERED: ("no answer", "终端未应答"),
    State.UNSUPPORTED: ("this terminal or its link takes no announcements", "该终端或其链路不支持通知"),
    State.WITHDRAWING: ("withdrawal not confirmed, so it may still play", "撤回尚未确认，仍可能播出"),
}


@dataclass(frozen=True, slots=True)
class Announcement:
    identifier: str
    text: str  # Beside a recording it is only a title, and may be empty.
    issued: datetime
    at: datetime | None = None
    recording: str = ""  # The file's name: its SHA-1, and .wav or .mp3.
    withdrawn: bool = False

    @property
    def due(self) -> datetime:
        return self.at or self.issued


@dataclass(frozen=True, slots=True)
class Call:
    """Down. It names its terminal, because a signature does not cover the topic."""

    client_id: str
    announcement: Announcement

    def write(self) -> bytes:
        it = self.announcement
        fields = {
            "ClientID": self.client_id,
            "Identifier": it.identifier,
            "Text": it.text,
            "Issued": it.issued.isoformat(),
            "At": it.at and it.at.isoformat(),
            "Recording": it.recording,
            "Withdrawn": it.withdrawn,
        }
        return json.dumps(fields, ensure_ascii=False).encode()

    @classmethod
    def read(cls, content: bytes) -> Self:
        with json_fields(content, "an announcement", "通知") as fields:
            it = Announcement(
                _matched(_IDENTIFIER, fields["Identifier"]),
                printable(fields["Text"]),
                _moment(fields["Issued"]),
                _moment(fields["At"]) if fields["At"] else None,
                _matched(_RECORDING, fields["Recording"]),
                bool(fields["Withdrawn"]),
            )
            return cls(str(fields["ClientID"]), it)


@dataclass(frozen=True, slots=True)
class Answer:
    """Up: at each change, and for each copy of the call."""

    identifier: str
    state: State
    note: Wording | None = None
    played: datetime | None = None  # When it had been said through, if the clock could tell.

    def write(self) -> bytes:
        played = self.played and self.played.isoformat()
        fields = {"Identifier": self.identifier, "State": self.state, "Note": self.note, "Played": played}
        return json.dumps(fields, ensure_ascii=False).encode()

    @classmethod
    def read(cls, content: bytes) -> Self:
        with json_fields(content, "an answer to an announcement", "通知回执") as fields:
            return cls(
                _matched(_IDENTIFIER, fields["Identifier"]),
                State(fields["State"]),
                Wording(*(printable(line[:300]) for line in fields["Note"])) if fields["Note"] else None,
                _moment(fields["Played"]) if fields["Played"] else None,
            )


def read(file: File) -> Call | None:
    """None if the name is not an announcement's."""
    return Call.read(file.content) if file.name.startswith(f"{DOWN}_") else None


def vetted(text: str, recorded: bool = False) -> str:
    """The text on one line. Raises a `Problem` if it may not be announced."""
    text = " ".join(printable(re.sub(r"(?<=\w)\s*\n\s*", "，", text.strip())).split())
    bare = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text)))
    if not (bare or recorded):
        raise Problem("give the words to say, or a recording", "请输入通知内容，或上传录音")
    if len(text) > MOST_CHARACTERS:
        raise Problem(
            f"an announcement has at most {MOST_CHARACTERS} characters, and this has {len(text)}",
            f"通知最多 {MOST_CHARACTERS} 字，现有 {len(text)} 字，请删减",
        )
    if found := _RESERVED.search(bare):
        raise Problem(
            f"an announcement must not pass for a warning, so it cannot say {found[0]};"
            " reword it, or have the duty officer issue a warning",
            f"通知不能与预警混淆，不可使用“{found[0]}”。请换个说法；如确有险情，请立即联系值班员发布预警",
        )
    return text


def set_time(when: str | datetime | None, now: datetime) -> datetime | None:
    """From 18:30 (the next one) or 2026-07-20 18:30, in Beijing time unless it has an offset."""
    if not when:
        return None
    at = _typed_time(when, now.astimezone(BEIJING)) if isinstance(when, str) else when
    at = at if at.tzinfo else at.replace(tzinfo=BEIJING)
    if at < now - timedelta(minutes=1):  # A form has no seconds, so this very minute is still good.
        raise Problem("that time has passed; give a later one", "播出时间已过，请重新选择")
    if at > now + FURTHEST:
        raise Problem(f"give a time within {FURTHEST.days} days", f"播出时间应在 {FURTHEST.days} 天以内")
    return at


def _typed_time(text: str, now: datetime) -> datetime:
    text = unicodedata.normalize("NFKC", text).strip()
    try:
        if not (found := _TIME.fullmatch(text)):
            return _moment(text)
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
        if found[1]:
            return datetime(year, month, day, hour, minute, second, tzinfo=BEIJING)
        at = now.replace(hour=hour, minute=minute, second=second, microsecond=0)
    except ValueError:
        raise Problem(
            f"{text!r} is no time; write 18:30 or 2026-07-20 18:30",
            f"无法识别时间“{text}”，请写成 18:30 或 2026-07-20 18:30",
        ) from None
    return at + timedelta(days=at < now - timedelta(minutes=1))


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None or not 2000 < moment.year < 3000:
        raise ValueError(text)
    return moment


def _matched(form: re.Pattern[str], text: str) -> str:
    if not form.fullmatch(text):
        raise ValueError(text[:50])
    return text
