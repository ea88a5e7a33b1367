"""Bytes to an XML tree, for every XML file that dalaba reads."""

from dataclasses import dataclass

from lxml import etree

from agent.alerts.model import Finding, Unreadable


@dataclass(frozen=True, slots=True)
class Document:
    root: etree._Element
    repairs: tuple[Finding, ...] = ()


def parse(content: bytes) -> Document:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    try:
        return Document(etree.fromstring(content, parser))
    except etree.XMLSyntaxError as error:
        raise Unreadable(f"not well-formed XML: {error}", "XML 格式有误") from error


def tag(element: etree._Element) -> str:
    """The element's name in lower case, without its namespace."""
    return str(element.tag).rpartition("}")[2].lower()
