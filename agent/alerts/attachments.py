"""Whether an attachment is the one that the alert describes (GB/T 34283 table B.1, 3)."""

import hashlib
import re

from agent.alerts.model import Resource

_PATH = re.compile(r"[/\\\x00-\x1f]|\A\.|\.\.|\A[A-Za-z]:(?! )")


def is_bare_name(name: str) -> bool:
    """Whether it names a file and no folder, on any system."""
    return 0 < len(name) <= 200 and not _PATH.search(name)


def matches(resource: Resource, content: bytes) -> bool:
    """By size and SHA-1, as far as the alert gives them."""
    if not content or (resource.size is not None and abs(len(content) - resource.size) > resource.size_slack):
        return False
    return not resource.digest or hashlib.sha1(content).hexdigest() == resource.digest


def is_audio(resource: Resource) -> bool:
    """Whether it claims to be WAV or MP3. The dialect has no MIME type, so the name counts too."""
    kind, _, form = resource.mime_type.partition("/")
    if kind == "audio" and re.search("wav|mp3|mpeg(?!url)|ipaws-audio$", form):
        return True
    return resource.name.lower().endswith((".wav", ".mp3"))
