"""XML and JSON as one tree, since both carry the same fields (GB/T 47321 5.1).

A node is text or a list of named nodes. A JSON array is its name repeated, as it would be in XML.
"""

import json
from collections.abc import Iterator
from typing import Any, TypeAlias

from lxml import etree

from agent.alerts.model import Unreadable

Branch: TypeAlias = list[tuple[str, "Node"]]
Node: TypeAlias = str | Branch

DEEPEST = 32


def from_xml(element: etree._Element) -> Node:
    children = [
        (etree.QName(child).localname, from_xml(child)) for child in element.iterchildren(etree.Element)
    ]
    return children or "".join(map(str, element.itertext())).strip()


def from_json(text: str) -> Node:
    try:
        # Numbers stay as they were spelt, and objects become tuples, which keeps a repeated key.
        return _node(json.loads(text, object_pairs_hook=tuple, parse_int=str, parse_float=str), DEEPEST)
    except json.JSONDecodeError as error:
        raise Unreadable(f"not JSON: {error}", f"JSON 格式有误（第 {error.lineno} 行）") from error
    except RecursionError:
        raise Unreadable(f"nested more than {DEEPEST} levels deep", f"嵌套超过 {DEEPEST} 层") from None


def _node(value: Any, room: int) -> Node:
    if room < 0:
        raise RecursionError
    if isinstance(value, list):
        return [("", _node(item, room - 1)) for item in value] or ""
    if isinstance(value, tuple):
        return [
            (name, _node(item, room - 1))
            for name, items in value
            for item in (items if items and isinstance(items, list) else [items])
        ] or ""
    return "" if value is None else str(value).strip()


def to_json(node: Node) -> Any:
    if isinstance(node, str):
        return node
    gathered: dict[str, list[Any]] = {}
    for name, child in node:
        gathered.setdefault(name, []).append(to_json(child))
    return {name: items if len(items) > 1 else items[0] for name, items in gathered.items()}


def to_xml(name: str, node: Node) -> etree._Element:
    """Raises ValueError for a name or a text that XML cannot hold."""
    element = etree.Element(name)
    if isinstance(node, str):
        element.text = node
    else:
        element.extend(to_xml(*child) for child in node)
    return element


def named(node: Node, name: str) -> list[Node]:
    """The children of that name, in any letter case."""
    return [] if isinstance(node, str) else [child for key, child in node if key.lower() == name.lower()]


def without(node: Node, *names: str) -> Branch:
    dropped = [name.lower() for name in names]
    return [] if isinstance(node, str) else [pair for pair in node if pair[0].lower() not in dropped]


def leaves(node: Node) -> Iterator[str]:
    """Each text in order, except that Lon always comes before its Lat."""
    if isinstance(node, str):
        yield node
    else:
        for _, child in sorted(node, key=lambda pair: pair[0].lower() == "lat" and len(node) == 2):
            yield from leaves(child)
