"""The checks of GB/T 47321 section 7, made while a tree is read into values."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from agent.alerts.model import Finding, Position, Verdict
from agent.protocol.exchange import tree
from agent.protocol.exchange.forms import MOBILE, Doubt, Time, channel_of
from agent.protocol.exchange.table import LAYOUTS, STAMP, Array, Field, Kind, Points, Rows
from drivers.base import Problem, Wording

Values = Mapping[str, Any]

_SEPARATORS = re.compile(r"[\s,;，；、()\[\]]+")


class Inspection:
    """An error is what the standard forbids. A suspect is what bends it, yet has only one meaning."""

    def __init__(self, kind: Kind) -> None:
        self.findings: list[Finding] = []
        self._kind = kind
        self._layout = LAYOUTS[kind]

    def values(self, branch: tree.Branch) -> Values:
        values = self._row(self._layout.fields, branch, "")
        names = self._layout.one_of
        if names and not any(
            text for name in names for node in tree.named(branch, name) for text in tree.leaves(node)
        ):
            self._error(", ".join(names), "are all empty; fill in one", "均为空，至少应填一项")
        return values

    def name(self, name: str, values: Values) -> None:
        """7.2.2.1: the name is that of table 2, for these values."""
        parts = [name_part(part, values) for part in self._layout.name]
        pattern = "_".join("(?P<stamp>[0-9]{17})" if part == STAMP else re.escape(part) for part in parts)
        try:
            if found := re.fullmatch(rf"{self._kind}_{pattern}\.(?i:XML)", name):
                if STAMP in parts:
                    Time().read(found["stamp"], lambda *_: None)
                return
        except Problem:
            pass
        wanted = f"{self._kind}_{'_'.join(parts)}.XML"
        self._error("", f"the file should be named {wanted}", f"文件名应为 {wanted}", clause="5.2")

    def _row(self, fields: Sequence[Field], branch: tree.Branch, path: str) -> Values:
        spelling = {field.name.lower(): field.name for field in fields}
        for name in dict.fromkeys(name for name, _ in branch):
            if (proper := spelling.get(name.lower())) is None:
                self._doubt(
                    f"{path}{name[:40]!r}",
                    "is not a field here, and is ignored",
                    "不是此处的字段，已忽略",
                    "7.2.1",
                )
            elif name != proper:
                self._doubt(path + name, f"should be spelt {proper}", f"应写作 {proper}", "7.2.1")
        values: dict[str, Any] = {}
        for field in fields:
            nodes, place = tree.named(branch, field.name), path + field.name
            try:
                if filled := [node for node in nodes if node]:
                    values[field.name] = self._value(field, filled, place)
                elif field.default is not None:
                    self._doubt(
                        place,
                        f"is missing, and taken as {field.default}",
                        f"缺失，按默认值 {field.default} 处理",
                    )
                    values[field.name] = field.default
                elif nodes and field.required and isinstance(field.form, Array):
                    values[field.name] = ()
                elif field.required is True:
                    raise Problem("is missing", "缺失")
                elif field.required and field.required == values.get("Operation"):
                    raise Problem(
                        f"is missing; Operation {field.required} needs it",
                        f"缺失，Operation 为 {field.required} 时必填",
                    )
            except Problem as problem:
                self._error(place, *problem.wording)
        self._agreement(values, path)
        return values

    def _value(self, field: Field, nodes: list[tree.Node], place: str) -> Any:
        form, doubt = field.form, functools.partial(self._doubt, place)
        if isinstance(form, Rows):
            if not all(isinstance(node, list) for node in nodes):
                raise Problem("must hold fields, not text", "应由字段组成，不能是文本")
            return tuple(
                self._row(form.fields, node, f"{place}[{number}].")
                for number, node in enumerate(nodes, 1)
                if isinstance(node, list)
            )
        if isinstance(form, Array):
            words = _words(nodes)
            if form.limit and len(",".join(words)) > form.limit:
                raise Problem(f"is longer than {form.limit} bytes", f"超过 {form.limit} 字节")
            return tuple(form.form.read(word, doubt) for word in words)
        if isinstance(form, Points):
            return _points(form, _words(nodes), doubt)
        if len(nodes) > 1 or not isinstance(nodes[0], str):
            raise Problem("must be one value, given once", "只能有一个值")
        return form.read(nodes[0], doubt)

    def _agreement(self, values: Values, path: str) -> None:
        if "TotalNum" in values:
            total = values["TotalNum"]
            if values.get("Successes", 0) + values.get("Failures", 0) > total:
                self._error(
                    f"{path}TotalNum", "is less than Successes plus Failures", "小于成功数与失败数之和"
                )
            if len(values.get("ChannelReceipt", ())) > total:
                self._doubt(f"{path}TotalNum", "is less than the number of receipts", "小于回执的条数")
        if "Lon" in values and "Lat" in values and (values["Lon"] == MOBILE) != (values["Lat"] == MOBILE):
            self._error("Lon, Lat", "must both be -999.0, or neither", "须同时为 -999.0，或都不是")
        channel = values.get("ChannelType")
        for name in ("ResponsibleID", "DeviceID", "UnLocatedID"):
            if channel and name in values and channel_of(values[name]) != channel:
                self._doubt(
                    path + name,
                    f"does not begin with its ChannelType, {channel}",
                    f"不以渠道编码 {channel} 开头",
                )

    def _error(self, place: str, en: str, zh: str, clause: str = "") -> None:
        # A warning is never turned away for the form of its name or identifier.
        self._add(
            Verdict.SUSPECT if self._kind is Kind.WARNING_INFO else Verdict.ERROR, clause, place, en, zh
        )

    def _doubt(self, place: str, en: str, zh: str, clause: str = "") -> None:
        self._add(Verdict.SUSPECT, clause, place, en, zh)

    def _add(self, verdict: Verdict, clause: str, place: str, en: str, zh: str) -> None:
        message = Wording(f"{place} {en}".lstrip(), f"{place} {zh}".lstrip())
        self.findings.append(Finding(rule(clause or self._layout.clause), verdict, message))


def rule(clause: str) -> str:
    return f"GB/T 47321 {clause}"


def name_part(part: str, values: Values) -> str:
    """A field's value for a file's name, or the field's own name while it has none."""
    if part == "ChannelType" and "GroupID" in values:
        return channel_of(values["GroupID"])
    first_row = (values.get("ChannelReceiptAll") or values.get("ChannelReceipt") or [{}])[0]
    return str(values.get(part) or first_row.get(part) or part)


def _words(nodes: list[tree.Node]) -> list[str]:
    return [word for node in nodes for text in tree.leaves(node) for word in _SEPARATORS.split(text) if word]


def _points(form: Points, words: list[str], doubt: Doubt) -> tuple[Position, ...]:
    if len(words) % 2 or len(words) > 2 * form.most:
        raise Problem(
            f"must be up to {form.most} points, each lon,lat", f"应为至多 {form.most} 个“经度,纬度”点"
        )
    pairs = zip(words[::2], words[1::2], strict=True)
    return tuple(Position(form.lon.read(lon, doubt), form.lat.read(lat, doubt)) for lon, lat in pairs)
