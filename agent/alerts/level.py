"""The level of a warning, as its Chinese words give it."""

import re
from functools import lru_cache

from agent.alerts.documents.prose import squeezed
from agent.alerts.hazard import hazards_named
from agent.alerts.model import Info, Severity

MAX_READ = 2000  # Characters of each text.

COLOURS = {severity.colour or "白色": severity for severity in Severity}
COLOUR = f"(?:{'|'.join(COLOURS)})"
WARNING = "(?:预警|警报|信号)"
_COLOUR_WARNED_OF = re.compile(
    rf"{COLOUR}(?=(?:[、和及与]{COLOUR})*(?:地震)?{WARNING})|(?<=[级整更]为){COLOUR}"
)

_LEVELS = COLOURS | dict(zip(("i级", "ii级", "iii级", "iv级"), Severity, strict=False))
_NUMERAL = "(?<![a-z])(?:iv|i{1,3})级"
# An emergency response has numerals too, and they are not the warning's.
_CHANGED_TO = re.compile(
    r"(?:(?:[升降]级|调整|变更|提升|[上下]调)[为至到]|(?:(?<=预警)|(?<=信号))[升降]为)"
    rf"[^,;。、:]{{0,10}}?({COLOUR}|{_NUMERAL}(?!\w{{0,4}}响应))"
)
_COLOURED = re.compile(rf"{COLOUR}(?=(?:[、和及与]{COLOUR})*\w{{0,8}}?{WARNING})")
_NUMBERED = re.compile(rf"{_NUMERAL}(?=\)?{WARNING}|/|[]】])")
_LIFTED = re.compile(
    r"(?:解除|取消|撤销)(?:(?!发布|改发|维持|启动)[^,;。、])*|[^,;。、]*(?:解除|取消|撤销)(?!\w)"
)
_UNCERTAIN = re.compile(
    r"可能|或将|将会|视情|适时|届时|随时|不排除|考虑|预计|有望|如果|若|未予?\Z|不予?\Z|是否"
)
_LIKELIHOOD = re.compile(f"{WARNING}*的?(?:可能性|可能\\b|概率|几率)")
_RESPONSE = re.compile(rf"响应(?!.*{WARNING})")
_SENTENCE_END = re.compile("[,;。!:]")


def colour_names(text: str) -> set[str]:
    return set(_COLOUR_WARNED_OF.findall(text))


def colours_warned_of(text: str) -> set[Severity]:
    return {COLOURS[colour] for colour in colour_names(text)}


def worded_level(info: Info) -> Severity | None:
    """The level after 升级为 or 降级为, else the headline's, if any. Of several, the gravest."""
    return _worded_level(squeezed(info.headline[:MAX_READ]), squeezed(info.description[:MAX_READ]))


@lru_cache(4)
def _worded_level(headline: str, body: str) -> Severity | None:
    named = _changes(headline, headline) or _changes(body, headline)
    if not named:
        raised = _LIFTED.sub(",", headline)  # "解除红色预警，发布黄色预警" is yellow.
        named = _stated(raised) or _stated(headline)
    return min((_LEVELS[word] for word in named), key=lambda level: level.rank, default=None)


def level(info: Info) -> Severity:
    """The graver of the field and the words: a red warning that is filed as blue is still red."""
    worded = worded_level(info)
    return worded if worded and worded.rank < info.severity.rank else info.severity


def _stated(text: str) -> list[str]:
    return _COLOURED.findall(text) or _NUMBERED.findall(text)


def _changes(text: str, headline: str) -> list[str]:
    """The new levels, without those that may yet come, or are another hazard's than the headline's."""
    levels = []
    for found in _CHANGED_TO.finditer(text):
        clause = _SENTENCE_END.split(text[max(0, found.start() - 60) : found.start()])[-1]
        about, ours = hazards_named(clause + found[0]), hazards_named(headline)
        foreign = about and ours and set(about).isdisjoint(ours)
        uncertain = _UNCERTAIN.search(clause[-16:]) or _LIKELIHOOD.match(text, found.end())
        if not (foreign or uncertain or _RESPONSE.search(clause)):
            levels.append(found[1])
    return levels
