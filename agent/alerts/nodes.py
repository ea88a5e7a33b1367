"""One tree for XML and JSON, so that each format's fields are read once, whichever way they were written."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

from lxml import etree

from agent.alerts import encoding, markup
from agent.alerts.model import MAX_DEPTH, Finding, Unreadable, Verdict, on_line
from agent.alerts.prose import HTML_BREAKS, HTML_TAGS, clean, one_line

MAX_TAGS = 50_000  # Twenty times what the busiest public feed file has.

_JSON_START = re.compile(rb"(?:[\s\0\xef\xbb\xbf\xfe\xff]|\xe3\x80\x80|\xc2\xa0)*+(?:\{|\[[\s\0]*+[{\[\]])")
# A string, kept as it is; or else what people add to JSON, and type in full width.
_JSON_SLIP = re.compile(
    r"""("(?:[^"\\]++|\\.)*+"?)|[“”]([^“”"]*+)[“”]|//[^\n]*+|[,，](?=\s*+[]}])|[，：｛｝\u3000\xa0]""",
    re.DOTALL,
)
_HALF_WIDTH = {"，": ",", "：": ":", "｛": "{", "｝": "}"}


@dataclass(slots=True)
class Node:
    """An element or a JSON value. Names are in lower case, with no namespace, `_` or `-`."""

    name: str
    raw: str = ""
    line: int = 0
    fields: dict[str, list["Node"]] = field(default_factory=dict)

    def all(self, *names: str) -> Sequence["Node"]:
        """The children by the first of `names` that there is."""
        for name in names:
            if name in self.fields:
                return self.fields[name]
        return ()

    def first(self, *names: str) -> "Node":
        """The first child by one of `names` with anything in it, or else an empty one."""
        for name in names:
            for child in self.fields.get(name, ()):
                if child.raw or child.fields:
                    return child
        return Node(names[0], line=self.line)

    def word(self, *names: str) -> str:
        return one_line(self.first(*names).raw)

    def prose(self, *names: str) -> str:
        return clean("\n".join(child.raw for child in self.all(*names)))

    def children(self) -> Iterator["Node"]:
        return (child for named in self.fields.values() for child in named)


def parse(content: bytes) -> tuple[Node, tuple[Finding, ...]]:
    """The file's tree, and what was repaired to get it."""
    encoding.check_size(content)
    if _JSON_START.match(content):
        return _parse_json(encoding.decode(content))
    document = markup.parse(content, MAX_TAGS)
    return _from_xml(document.root), document.repairs


def _key(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")


def _from_xml(element: etree._Element) -> Node:
    node = Node(_key(markup.tag(element)), (element.text or "").strip(), cast(int, element.sourceline))
    if len(element):
        for child in map(_from_xml, element):
            node.fields.setdefault(child.name, []).append(child)
        if node.raw or not HTML_TAGS.isdisjoint(node.fields):
            node.raw = "".join(_flow(element)).strip()
    return node


def _flow(element: etree._Element) -> Iterator[str]:
    """All the text of an element that has markup inside it."""
    yield element.text or ""
    for child in element:
        edge = "\n" if markup.tag(child) in HTML_BREAKS else ""
        yield from (edge, *_flow(child), edge, child.tail or "")


class _Pairs(list[tuple[str, object]]):
    """A JSON object, with its repeated keys: converters write one for each repeated element."""


def _parse_json(text: str) -> tuple[Node, tuple[Finding, ...]]:
    if len(text) > MAX_TAGS and sum(map(text.count, '{["')) > 2 * MAX_TAGS:
        raise _too_many_values()
    repairs: tuple[Finding, ...] = ()
    try:
        value = _loads(text)
    except json.JSONDecodeError as error:
        if not text.endswith(("}", "]", "｝")):
            raise encoding.cut_short(text.count("\n") + 1) from None
        try:
            value = _loads(_JSON_SLIP.sub(_mend_json, text, MAX_TAGS))
        except json.JSONDecodeError as lasting:
            raise Unreadable.at(
                lasting.lineno, f"the JSON is cut short or malformed ({lasting.msg})", "JSON 不完整或格式有误"
            ) from None
        message = on_line(error.lineno, "the JSON's punctuation is wrong; repaired", "JSON 标点有误，已修复")
        repairs = (Finding("repair", Verdict.CORRECT, message),)
    root = Node("")
    _attach(root, "json", value, 0, iter(range(MAX_TAGS, 0, -1)))
    return root, repairs


def _loads(text: str) -> object:
    """Numbers stay as they were written: a code is not a quantity."""
    try:
        return json.loads(
            text, object_pairs_hook=_Pairs, parse_int=str, parse_float=str, parse_constant=str, strict=False
        )
    except RecursionError:
        raise markup.too_deep() from None


def _mend_json(slip: re.Match[str]) -> str:
    if slip[2] is not None:
        return f'"{slip[2]}"'
    if slip[0] == "，" and slip.string[slip.end() : slip.end() + 200].lstrip().startswith(("]", "}")):
        return ""
    return slip[1] or _HALF_WIDTH.get(slip[0], "")


def _attach(parent: Node, name: str, value: object, depth: int, allowance: Iterator[int]) -> None:
    if not next(allowance, 0):
        raise _too_many_values()
    if isinstance(value, list) and depth >= MAX_DEPTH:
        raise markup.too_deep()
    if type(value) is list:
        for item in value:
            _attach(parent, name, item, depth + 1, allowance)
        return
    node = Node(name)
    parent.fields.setdefault(name, []).append(node)
    if isinstance(value, _Pairs):
        for key, item in value:
            _attach(node, _key(key.strip().rpartition(":")[2]), item, depth + 1, allowance)
    elif value is not None:
        node.raw = str(value).strip()


def _too_many_values() -> Unreadable:
    return Unreadable(
        f"the file has over {MAX_TAGS:,} values; split it", f"数据超过 {MAX_TAGS} 项，请拆分文件"
    )
