"""Whether a Chinese warning's words agree with its fields (Jilin verification 5.3, 5.7.3 to 5.7.7).

A sound body may name an earlier colour, a second hazard or no colour at all. So a text contradicts a field
only when it names colours, or types of warning, and none of them is the declared one. What it says of
other signals in force is set aside first.
"""

import re
from collections.abc import Collection, Iterator

from agent.alerts import events
from agent.alerts.documents.prose import fold, squeezed
from agent.alerts.formats import values
from agent.alerts.issuer import AGENCY, acting_office
from agent.alerts.level import COLOUR, WARNING, colour_names, worded_level
from agent.alerts.model import Finding, Info, Severity, Verdict
from agent.alerts.verification import keywords
from agent.alerts.verification.asides import without_asides
from drivers.base import Wording

MAX_JUDGED = 5000  # Characters of each text: many minutes of speech.

_TYPE_NAMES = [*events.NAMES.values(), *events.ALIASES, "强季风"]
_TYPE_NAMES = sorted({fold(name) for name in _TYPE_NAMES} - {"其他", "气象灾害"}, key=len, reverse=True)
_TYPE = re.compile("|".join(map(re.escape, _TYPE_NAMES)))
_AFTER_TYPE = re.compile(
    rf"(?:[、和及与](?:{_TYPE.pattern}))*+(?:气象|灾害|天气|风险|事件)*+(?:{COLOUR}|[iv]+级{WARNING}|{WARNING})"
)
# Provinces name one hazard differently.
_KINDRED = [
    set(names.split())
    for names in (
        "雷雨大风 雷暴大风 强对流",
        "雷电 雷暴",
        "大风 强季风",
        "沙尘 春季沙尘天气",
        "道路结冰 道路冰雪",
        "暴雨 强降雨",
        "暴雪 大雪 雪灾",
        "海浪 巨浪",
        "寒潮 强降温 降温",
        "寒冷 严寒 低温",
        "森林火险 草原火险 森林草原火险 森林(草原)火险",
        "地质灾害 地质灾害气象风险 滑坡 泥石流 山体崩塌",
    )
]
# Weather that a body can describe without naming a signal, and the other weather that may stand for it.
_WEATHER = {
    **dict.fromkeys(("暴雨", "大风", "高温", "雷电", "雷雨大风"), ""),
    **dict.fromkeys(("暴雪", "大雪", "霜冻"), "寒潮"),
    **dict.fromkeys(("沙尘", "沙尘暴"), "大风"),
    "冰雹": "雷电 雷雨大风",
    "大雾": "霾",
    "霾": "大雾",
    "干旱": "高温",
    "台风": "暴雨 大风",
    "寒潮": "大风 暴雪 大雪 霜冻",
    "道路结冰": "寒潮 暴雨 霜冻",
}
_NUMERALS = dict(zip(("i", "ii", "iii", "iv"), (severity.colour for severity in Severity), strict=False))
_NUMBERED = re.compile(rf"(?<![a-z])(iv|i{{1,3}})级(?={WARNING})")
_ALSO_GIVEN = re.compile(
    rf"(?:[级整更][为至到]|扩展|维持|其[余他]|[在对][^,;。]{{1,200}}?发布)[^,;。色]{{0,30}}?({COLOUR})"
    rf"|({COLOUR})(?=[^,;。色]{{0,10}}(?:扩展|生效|有效(?!期)|维持|不变))"
)
_FORMER = re.compile(rf"{COLOUR}(?=[^,;。色]{{0,8}}(?:[升降]级|调整|变更)[为至到])")
_GRADE = re.compile(r"[\[【(/](?:([iv]{1,3})级?/)?(特别严重|特别重大|严重|重大|较重|较大|一般)(?=[]】)]|\Z)")

_BODY_ISSUER = re.compile(
    rf"{AGENCY}(?=于?[\d年月日时分秒点:今天]*+(?:继续|联合)*+(?:发布|更新|变更|解除|将|在))"
)
_LAST_NAME = re.compile(r"[\u4e00-\u9fff]*\Z")

_HEADLINE, _BODY = Wording("the headline", "标题"), Wording("the body", "正文")
_WORDS = Wording("the wording", "文字所述")
_TYPE_FIELD, _LEVEL_FIELD = Wording("the event type", "预警类型"), Wording("the level", "预警级别")


def compact(text: str) -> str:
    """As the rules read a text: folded, and with no spacing."""
    return squeezed(text[:MAX_JUDGED])


def declared_type(info: Info) -> str:
    """The type of warning by its Chinese name; empty if the code is unknown, or stands for a whole class."""
    if info.event_code.endswith(("00", "99")):
        return ""
    name = fold(events.name(info.event_code) or info.event)
    name = "沙尘" if name == "春季沙尘天气" else name
    return name if _TYPE.fullmatch(name) else ""


def judge(info: Info, *, lifting: bool) -> Iterator[Finding]:
    """`lifting` is for an ending, whose body need not describe the weather."""
    headline, whole, kind = compact(info.headline), compact(info.description), declared_type(info)
    body = without_asides(whole, info, lifting=lifting)
    in_headline, in_body = _types_warned_of(headline), _types_warned_of(body)
    if headline and "发布" not in headline and "预警" not in headline:
        yield Finding.suspect(
            "5.3", "the headline has neither 发布 nor 预警", "标题不完整，没有“发布”或“预警”字样"
        )
    yield from _grades(info.severity, headline, body)
    if kind == "沙尘" and "沙尘暴" in body:
        yield Finding.suspect("5.3", "a 沙尘 warning speaks of 沙尘暴", "沙尘预警中出现“沙尘暴”字样")
    if whole and not lifting:
        if keywords.in_table_a1(kind) and not keywords.mentions(whole, kind):
            yield Finding.suspect("5.3", f"the body has no word of {kind}", f"正文没有与{kind}相关的字样")
        if in_headline and not any(keywords.mentions(whole, named) for named in in_headline):
            named = _listed(in_headline)
            yield Finding.suspect(
                "5.7.5", f"the body has no word of the headline's {named}", f"正文未提及标题中的{named}"
            )
    yield from _issuers(headline, body)
    if in_headline and in_body and not any(_is_among(named, in_body) for named in in_headline):
        verdict = Verdict.ERROR if _have_codes(in_headline) and _have_codes(in_body) else Verdict.SUSPECT
        yield _disagreement("5.7.4", verdict, _HEADLINE, in_headline, _BODY, in_body)
    sure = not info.event_code or events.is_confirmed(info.event_code)
    if kind and (named_types := in_body or in_headline) and not _is_among(kind, named_types):
        verdict = Verdict.ERROR if sure and _have_codes(named_types) else Verdict.SUSPECT
        source = _BODY if in_body else _HEADLINE
        yield _disagreement("5.7.6", verdict, _TYPE_FIELD, [kind], source, named_types)
    elif sure and not lifting and (described := _other_weather(whole, kind)):
        yield _disagreement("5.7.6", Verdict.ERROR, _TYPE_FIELD, [kind], _BODY, described)
    if info.severity.colour or not lifting:  # One Cancel may lift several colours.
        found = list(_colours(info.severity, _in_colours(headline), _in_colours(body)))
        yield from found or (() if lifting else _new_level(info, _in_colours(headline), whole))


def judge_message(info: Info, method: str, message: str) -> Iterator[Finding]:
    """A method's own text is what people hear, so it is held to the level too."""
    severity = info.severity
    if not (message and severity.colour) or severity.colour in message:
        return
    if named := colour_names(without_asides(compact(message), info)):
        source = Wording(f"the {method:.20} message", f"{method:.20} 的发布内容")
        yield _disagreement("5.7.7", Verdict.SUSPECT, _LEVEL_FIELD, [severity.colour], source, named)


def _disagreement(
    rule: str, verdict: Verdict, one: Wording, says: Collection[str], other: Wording, but: Collection[str]
) -> Finding:
    en = f"{one.en} says {_listed(says)}, but {other.en} says {_listed(but)}"
    return Finding(rule, verdict, Wording(en, f"{one.zh}为{_listed(says)}，{other.zh}却为{_listed(but)}"))


def _listed(names: Collection[str]) -> str:
    return "、".join(sorted(names))


def _colours(severity: Severity, headline: str, body: str) -> Iterator[Finding]:
    in_headline, in_body = colour_names(headline), colour_names(body)
    if in_headline and in_body and not any(colour in body for colour in in_headline):
        yield _disagreement("5.7.4", Verdict.ERROR, _HEADLINE, in_headline, _BODY, in_body)
    source, text, named = (_BODY, body, in_body) if in_body else (_HEADLINE, headline, in_headline)
    if named and (severity.colour or "白色") not in text:
        # Unknown contradicts nothing, and an error would silence what may be a red warning.
        verdict = Verdict.ERROR if severity.colour else Verdict.SUSPECT
        yield _disagreement("5.7.7", verdict, _LEVEL_FIELD, [severity.colour or "未知"], source, named)


def _new_level(info: Info, headline: str, body: str) -> Iterator[Finding]:
    """A text that changes the level names the old one too, and that is no longer the warning's."""
    worded, declared = worded_level(info), info.severity
    if not (worded and worded.colour and declared.colour):
        return
    if worded is not declared:
        # Each part of the area may get a level of its own, and the field has room for one.
        if declared.colour in map("".join, _ALSO_GIVEN.findall(_FORMER.sub("", f"{headline},{body}"))):
            return
        yield _disagreement("5.7.7", Verdict.ERROR, _LEVEL_FIELD, [declared.colour], _WORDS, [worded.colour])
    elif (in_headline := colour_names(headline)) and worded.colour not in headline:
        yield _disagreement("5.7.4", Verdict.ERROR, _HEADLINE, in_headline, _BODY, [worded.colour])


def _in_colours(text: str) -> str:
    """With Ⅰ级预警 as 红色预警, unless the text has colours of its own."""
    return text if colour_names(text) else _NUMBERED.sub(lambda numeral: _NUMERALS[numeral[1]], text)


def _grades(severity: Severity, headline: str, body: str) -> Iterator[Finding]:
    """Table A.1: the numeral and the word of a mark such as [IV级/一般] go with the colour."""
    for text in (headline, body):
        marks = [[word for word in mark if word] for mark in _GRADE.findall(text)]
        if not marks and severity is Severity.BLUE and "较重" in text:
            marks = [["较重"]]
        if (
            marks
            and severity.colour
            and not any(all(values.severity(w) is severity for w in m) for m in marks)
        ):
            said = "/".join(marks[0]).upper()
            source = _HEADLINE if text is headline else _BODY
            yield _disagreement("5.3", Verdict.SUSPECT, _LEVEL_FIELD, [severity.colour], source, [said])


def _types_warned_of(text: str) -> set[str]:
    return {
        found[0] for found in _TYPE.finditer(text) if _AFTER_TYPE.match(text, found.end(), found.end() + 60)
    }


def _is_among(kind: str, named: Collection[str]) -> bool:
    return any(
        kind in other or other in kind or any({kind, other} <= names for names in _KINDRED) for other in named
    )


def _have_codes(names: Collection[str]) -> bool:
    """A local signal with no code of its own has to be filed under some other."""
    return any(events.code(name.replace("(", "（").replace(")", "）")) for name in names)


def _other_weather(body: str, kind: str) -> set[str]:
    """What a body describes when it has no word of the declared weather, nor of what brings that."""
    if kind not in _WEATHER or keywords.mentions(body, kind):
        return set()
    described = {name for name in _WEATHER.keys() & _TYPE.findall(body) if keywords.mentions(body, name)}
    return set() if described.intersection([kind, *_WEATHER[kind].split()]) else described


def _issuers(headline: str, body: str) -> Iterator[Finding]:
    if not (found := acting_office(headline)) or (issuer := _office(found)) in _office(body):
        return
    named = [
        name[0]
        for agency in _BODY_ISSUER.finditer(body)
        if (name := _LAST_NAME.search(body[max(0, agency.end() - 30) : agency.end()]))
    ]
    if named and not any(issuer.endswith(_office(name).lstrip("我本据")) for name in named):
        yield _disagreement("5.7.3", Verdict.SUSPECT, _HEADLINE, [found], _BODY, named[:1])


def _office(name: str) -> str:
    """气象局 and 气象台 of one place are one sender, with or without the place's rank."""
    return re.sub("[省市县区州旗]", "", name.replace("气象台", "气象局"))
