"""Whether a block ends a warning, however that is marked."""

import re
from collections.abc import Sequence
from dataclasses import replace

from agent.alerts import events
from agent.alerts.documents.prose import squeezed
from agent.alerts.hazard import KNOWN_HAZARD, hazard, hazards_named
from agent.alerts.issuer import acting_office
from agent.alerts.level import COLOUR, COLOURS, colour_names, worded_level
from agent.alerts.model import Alert, Info, MsgType, Severity

MAX_READ = 500  # Characters of a headline.

# Flights and classes are cancelled too, and roadblocks lifted. A warning may be "not yet lifted".
_LIFTING = re.compile(
    r"""(?<![未不])(?<!没有|不予|不会|未能)
        (?: 解除(?![之以]?前|时间) (?= [^,;。!]*(?:预警|信号|警报|色) | [了的]?(?:信息|通[知告]|公告)?(?!\w) )
          | (?:取消|撤销|终止)[^,;:。!]{0,30}(?:预警|信号|警报) )
      | (?:预警|信号|警报)(?:信息)? (?:[\[【(][^]】)]{0,20}.)? (?:现|已经?|予以|正式)*+
        (?: 解除(?![之以]?[前后]|时间) | (?:取消|撤销|终止|结束) 的?(?:信息|信号|通[知告]|公告)?(?!\w) )""",
    re.VERBOSE,
)
# Where no warning is named, whatever is lifted is the matter of the file.
_LIFTING_OTHER = re.compile(
    r"(?<![未不])(?<!没有|不予|不会|未能)(?:解除(?![之以]?前|时间)|(?:终止|结束)\w{0,12}响应)"
)
# Every verb of the two patterns above. Most texts have none, and need no closer look.
_ANY_LIFTING = re.compile("解除|取消|撤销|终止|结束")
_WARNING = re.compile("预警(?!信息发布|发布|中心)|信号|警报")
_FORESEEN = re.compile("即将|将[于在会]|预计|有望|可能|视情|适时|届时|何时|是否|待.*后")
_DENIED = re.compile("不实|辟谣|网传")
_TAGGED = re.compile(r"\A[\[【(](?:预警)?已?(?:解除|取消|撤销)[]】)]")
_CLAUSE = re.compile("[^,;。!]+")
_ACT_END = re.compile("[,;。!]|并|同时|、(?=发布|解除)")
_UPDATING = re.compile("更新|变更|继续(?:联合)?发布|续发|[升降]级|调整为|扩展")
_REMAINING = re.compile("(?:预警|信号)(?:仍然?|继续)?[生有]效|(?:改发|启动|维持|[转升降改]为)[^,;。]{0,12}色")
_ISSUING = re.compile(
    r"发布(?!解除|取消|撤销|的|中心|平台|系统)(?![^,、;]*(?:解除|取消|撤销)(?:信息|信号|通知)?(?:\W|\Z))"
)

_LIFTING_CLAUSE = re.compile(
    r"""(?: (?: \A | (?<=[,;。、:台局心]) | (?=同时|并) ) (?:同时|并|现)*+ (?:解除|取消|撤销)
            (?:所有|全[省市县区])? (?P<after>(?:(?!解除|发布|并|同时)[\w、]){1,60}预警(?:信号)?)
          | (?: \A | (?<=[,;。:]) ) (?P<before>[\w、]{1,60}预警(?:信号)?) (?:现|已经?|同时)*+ 解除
        ) (?=[,;。、!\[【]|并|同时|\Z)""",
    re.VERBOSE,
)
_FILLING = re.compile(f"(?:{COLOUR}|预警|信号|[、和及与])*+")


def only_lifts(headline: str) -> bool:
    """One headline may lift one signal and issue or change another: that one is a warning."""
    text = _compact(headline)
    if _TAGGED.search(text) and not _lifts_something(_TAGGED.sub("", text)):
        return True  # The warning's own headline, under a tag.
    return _lifts_something(text) and not any(act.search(text) for act in (_UPDATING, _ISSUING, _REMAINING))


def lifts(alert: Alert, info: Info) -> bool:
    """Whether this block of the alert is an ending, and so never a warning."""
    if info.all_clear or only_lifts(info.headline or info.description):
        return True
    if alert.msg_type is not MsgType.CANCEL:
        return False
    # Many a Cancel copies the words of its warning. But beside words that lift, these words are meant.
    text = _compact(info.headline)
    if not (_ISSUING.search(text) or _UPDATING.search(text) or "改发" in text):
        return True
    acts = [act for act in _ACT_END.split(text) if _WARNING.search(act) and not _TAGGED.search(act)]
    both = any(map(only_lifts, acts)) and any(colour_names(act) and not _lifts_something(act) for act in acts)
    return not (both or any(only_lifts(other.headline) for other in alert.infos[:50]))


def unbundled(info: Info, fellows: Sequence[Info]) -> tuple[Info, list[Info]]:
    """The block as what it chiefly says, and an ending for each other hazard that its headline lifts.

    Its fields have room for one hazard. If they give the lifted one, the one that is raised takes its place.
    A hazard that has a block among its `fellows` is left to that block, whose area may be another.
    """
    if not any(word in info.headline for word in ("解除", "取消", "撤销")):
        return info, []
    text = _compact(info.headline)
    rest, named = _without_liftings(text)
    kept = hazards_named(rest)
    lifted = {name: severity for name, severity in named.items() if name not in kept}
    filed = {hazard(each) for each in (info, *fellows[:50])} if lifted else set()
    raises = kept and not (info.all_clear or only_lifts(text))
    if raises and hazard(info) in lifted and (worded := worded_level(Info(headline=rest))):
        if kept[0] in filed:
            info = _ending(info, hazard(info), info.severity)
        else:
            filed.remove(hazard(info))
            info = replace(info, event_code=events.code(kept[0]), event=kept[0], severity=worded)
    return info, [_ending(info, name, severity) for name, severity in lifted.items() if name not in filed]


def _ending(info: Info, name: str, severity: Severity) -> Info:
    words = f"{acting_office(info.headline)}解除{name}{severity.colour or ''}预警"
    said = Info(info.language, events.code(name), name, severity, headline=words, description=words)
    return replace(said, expires=info.expires, areas=info.areas)


def _without_liftings(text: str) -> tuple[str, dict[str, Severity]]:
    """The rest of a headline, and the signals that it plainly lifts.

    A clause that also names places or times is left alone: it may not be meant for the block's whole area.
    """
    lifted: dict[str, Severity] = {}

    def taken(clause: re.Match[str]) -> str:
        named = clause["after"] or clause["before"]
        lead, *tails = KNOWN_HAZARD.split(named)
        if (lead and not lead.endswith(("气象台", "气象局"))) or not all(map(_FILLING.fullmatch, tails)):
            return clause[0]
        for word, tail in zip(KNOWN_HAZARD.findall(named), tails, strict=True):
            lifted.update(dict.fromkeys(hazards_named(word), COLOURS.get(tail[:2], Severity.UNKNOWN)))
        return ","

    return text if _DENIED.search(text) else _LIFTING_CLAUSE.sub(taken, text), lifted


def _lifts_something(text: str) -> bool:
    """Now, and in fact."""
    if not _ANY_LIFTING.search(text):
        return False
    lifting = _LIFTING if _WARNING.search(text) else _LIFTING_OTHER
    return any(
        (found := lifting.search(clause)) and not _FORESEEN.search(clause, 0, found.end())
        for clause in _CLAUSE.findall(text)
        if not _DENIED.search(clause)
    )


def _compact(text: str) -> str:
    return squeezed(text[:MAX_READ])
