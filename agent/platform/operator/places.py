"""The county's townships and villages by name, for whoever picks where something goes."""

import difflib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache

from agent.alerts.model import Position
from agent.platform.operator import views
from agent.platform.settings import PlatformConfig
from agent.protocol.topics import NATION, lineage
from agent.text import plain
from drivers.base import Problem

EVERYWHERE = "全县"


@dataclass(frozen=True, slots=True)
class Horn:
    """What seldom changes of a terminal."""

    client_id: str
    area_code: str
    township: str
    name: str
    person: str = ""
    phone: str = ""
    position: Position | None = None


@dataclass(frozen=True, slots=True)
class Target:
    name: str
    codes: tuple[str, ...]


def split_places(words: Iterable[str]) -> list[str]:
    """Each word may list several, with any sign that a Chinese keyboard gives for that."""
    return [name for word in words for name in re.split(r"[\s,;、]+", plain(word)) if name]


class Directory:
    """The terminals that are in service, in order of area code."""

    def __init__(self, config: PlatformConfig) -> None:
        settings = config.platform
        self._home = settings.area_code
        serving = [each for each in views.terminals(config) if each.state is not views.State.RETIRED]
        named = {each.area_code[:9]: each.township for each in serving if each.township}
        self.horns = sorted(
            (_horn(each, named) for each in serving), key=lambda horn: (horn.area_code, horn.client_id)
        )
        self.by_id = {horn.client_id: horn for horn in self.horns}
        self.name = settings.name or _official(self._home)

    def horn(self, client_id: str) -> Horn:
        """One that has been retired since, or belongs to a lower platform, may be known only by its code."""
        return self.by_id.get(client_id) or Horn(client_id, "", "其他", client_id)

    def names(self, client_ids: Iterable[str]) -> str:
        return "、".join(dict.fromkeys(horn.township + horn.name for horn in map(self.horn, client_ids)))

    def within(self, codes: Iterable[str]) -> list[Horn]:
        wanted = set(codes)
        return [horn for horn in self.horns if not wanted.isdisjoint(lineage(horn.area_code))]

    def at(self, targets: Iterable[Target]) -> list[Horn]:
        return self.within(code for target in targets for code in target.codes)

    def remainder(self, codes: Iterable[str], left: Iterable[Horn], ended: Collection[Horn]) -> list[Target]:
        """Where a warning to `codes` is `left`, by names that take in no place where it has `ended`."""
        named, spoilt = set(codes), {code for horn in ended for code in lineage(horn.area_code)}
        found: dict[str, Target] = {}
        for horn in left:
            township = horn.area_code[:9] + "000"
            if not horn.area_code or horn.area_code in spoilt:
                continue
            if township not in spoilt and named.intersection(lineage(township)):
                found.setdefault(township, Target(horn.township, (township,)))
            else:
                found.setdefault(horn.area_code, Target(horn.name, (horn.area_code,)))
        return [found[code] for code in sorted(found)]

    def resolve(self, words: Iterable[str]) -> list[Target]:
        """One mistake refuses all, since a place left out would not be warned."""
        if not (names := split_places(words)):
            raise Problem("name at least one village or township", "请至少选择一个村或乡镇")
        return list(dict.fromkeys(map(self.find, names)))

    def find(self, text: str) -> Target:
        text = plain(text)
        if not text:
            raise Problem("name a village or a township", "请填写村名或乡镇名")
        if text in (EVERYWHERE, self.name, self._home, self._home[:6]):
            whole = {horn.area_code[:6].ljust(12, "0") for horn in self.horns}
            codes = tuple(sorted(whole)) if self._home == NATION else (self._home,)
            found = [Target(self.name or EVERYWHERE, codes)] * bool(codes)
        elif re.fullmatch(r"\d{2}|\d{4}|\d{6}|\d{9}|\d{12}", text, re.ASCII):
            found = self._coded(text.ljust(12, "0"))
        else:
            found = self._township(text) + self._villages(text)
        if len(choices := {target.codes: target for target in found}) == 1:
            return found[0]
        if choices:
            listed = "、".join(f"{self._in_full(each)}（{each.codes[0]}）" for each in choices.values())
            raise Problem(
                f"{text} may be {listed}; write its township before it, or give its code",
                f"“{text}”可能是{listed}，请在村名前加上乡镇，或使用区划代码",
            )
        known = {name for horn in self.horns for name in (horn.township, horn.name)}
        near = "、".join(difflib.get_close_matches(text, known))
        raise Problem(
            f"no terminal is enrolled at {text}" + f"; did you mean {near}?" * bool(near),
            f"“{text}”没有已登记的终端" + f"，您要找的是不是{near}？" * bool(near),
        )

    def _coded(self, code: str) -> list[Target]:
        if horn := next((horn for horn in self.horns if horn.area_code == code), None):
            return [Target(horn.township if code.endswith("000") else horn.name, (code,))]
        if not (horns := self.within([code])) or code == NATION:
            return []
        wide = code.endswith("000000")
        return [Target(_official(code) or code if wide else horns[0].township, (code,))]

    def _township(self, text: str) -> list[Target]:
        """By its own code where the list agrees with that, so that a terminal which files later is warned."""
        if not (horns := [horn for horn in self.horns if plain(horn.township) == text]):
            return []
        codes = sorted({horn.area_code[:9] + "000" for horn in horns})
        if self.within(codes) != horns:
            codes = sorted({horn.area_code for horn in horns})
        return [Target(horns[0].township, tuple(codes))]

    def _villages(self, text: str) -> list[Target]:
        found: dict[str, Target] = {}
        for horn in self.horns:
            # A terminal that is not on the list has only its address, of which the village is the end.
            before, named, after = plain(horn.township + horn.name).rpartition(text)
            if (
                named
                and not after
                and (before in ("", plain(horn.township)) or before[-1] in "镇乡道县区市旗")
            ):
                found.setdefault(horn.area_code, Target(horn.name, (horn.area_code,)))
        return list(found.values())

    def _in_full(self, target: Target) -> str:
        township = self.within(target.codes)[0].township
        return target.name if target.name == township else township + target.name


def _horn(terminal: views.TerminalView, townships: dict[str, str]) -> Horn:
    code = terminal.area_code
    township = terminal.township or townships.get(code[:9]) or _official(code[:9] + "000")
    name = terminal.village or terminal.address or terminal.client_id
    return Horn(
        terminal.client_id,
        code,
        township or f"区划{code[:9]}",
        name,
        terminal.person,
        terminal.phone,
        terminal.position,
    )


def _official(code: str) -> str:
    """For what is not on the county's list. Empty if it is not on the nation's either."""
    return _names(code[:2]).get(code, "")


@cache
def _names(province: str) -> dict[str, str]:
    from agent.config import divisions

    return {} if province == "00" else divisions.names_within(province)
