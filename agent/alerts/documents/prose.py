"""Text as it should be shown and spoken: no HTML, no control characters, no ragged spacing."""

import re
import unicodedata
from functools import lru_cache

# Not `code`, `area`, `head`, `link`, `source` or `title`, which are also fields of the files that we read.
HTML_BREAKS = frozenset(["br", "p", "div", "li", "tr", "hr", "h1", "h2", "h3", "h4", "h5", "h6"])
HTML_CELLS = frozenset(["td", "th"])
HTML_TAGS = (
    HTML_BREAKS
    | HTML_CELLS
    | {
        *("a", "b", "i", "u", "em", "strong", "span", "font", "img", "sub", "sup", "small", "center"),
        *("ul", "ol", "table", "thead", "tbody", "html", "body"),
    }
)

_HTML = re.compile(
    rf"</?({'|'.join(sorted(HTML_TAGS))})(?:\s++[a-z-]++\s*+=[^<>]*+)?\s*+/?>|<!DOCTYPE[^<>]*+>",
    re.IGNORECASE,
)
_ENTITY = re.compile(r"&(?:[A-Za-z][A-Za-z\d]{1,30}|#\d{1,7}|#[Xx][\dA-Fa-f]{1,6});")
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_INVISIBLE = re.compile(
    "\x1b\\[[0-9;]*+m|"  # A terminal's colour code.
    "[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u202a-\u202e\u2060-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)
_HAN = re.compile("[\u4e00-\u9fff]")


def clean(text: str) -> str:
    """Plain text. Line ends stay, because they part the items of a list."""
    if "<" in text:
        text = _HTML.sub(_spacing, text)
    lines = _visible(unescape(text)).splitlines()
    return "\n".join(filter(None, (" ".join(line.split()) for line in lines)))


def one_line(text: str) -> str:
    """With nothing taken for markup: for names and codes."""
    return " ".join(_visible(text).split())


def has_chinese(text: str) -> bool:
    return _HAN.search(text) is not None


def escape(text: str) -> str:
    """Fit to stand in XML, as text or as an attribute's value."""
    for mark, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ('"', "&quot;")):
        text = text.replace(mark, entity)
    return NOT_XML.sub(" ", text)


def unescape(text: str) -> str:
    """Resolve HTML's character references. Only whole ones: `?a=1&copy=2` is part of a URL."""
    return _ENTITY.sub(_character, text) if "&" in text else text


def _visible(text: str) -> str:
    return text if text.isprintable() else _INVISIBLE.sub("", text)


def _spacing(tag: re.Match[str]) -> str:
    name = (tag[1] or "").lower()
    return "\n" if name in HTML_BREAKS else " " if name in HTML_CELLS else ""


def _character(reference: re.Match[str]) -> str:
    import html  # Its table is large, and seldom needed.
    from html.entities import html5

    return html.unescape(reference[0]) if "#" in reference[0] else html5.get(reference[0][1:], reference[0])


def fold(text: str) -> str:
    """In half width and lower case, with Roman numerals as letters."""
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower()


@lru_cache(16)
def squeezed(text: str) -> str:
    """Folded, and with no spacing. Many rules ask this of one headline and body, which the caller has cut."""
    return "".join(fold(text).split())
