"""Choosing among an alert's languages."""

from agent.alerts.model import Alert, Info

_SYNONYMS = {
    **dict.fromkeys(("zho", "chi", "cn", "chinese", "中文", "汉语", "简体中文"), "zh-CN"),
    **dict.fromkeys(("eng", "english", "英文", "英语"), "en"),
}
_MAINLAND = ("zh", "zh-cn", "zh-hans", "zh-hans-cn", "zh-chs")


def tag(text: str) -> str:
    """A language tag in its usual spelling, such as `zh-CN`."""
    first, *rest = text.lower().replace("_", "-").split("-")
    usual = "-".join([first, *(part.upper() if len(part) == 2 else part.title() for part in rest)])
    return _SYNONYMS.get(usual, usual)


def is_mainland(language: str) -> bool:
    """Whether it is the Chinese that the national standards are about."""
    return language.lower() in _MAINLAND


def preferred(alert: Alert, language: str = "zh") -> tuple[Info, ...]:
    """All the blocks in the best language: the one asked for, a kindred one, Chinese, English, the first."""
    wanted = _family(tag(language))

    def distance(info: Info) -> tuple[bool, ...]:
        given = _family(info.language)
        silent = not (info.headline or info.description or info.instruction)
        return (silent, given != wanted, *(given[0] != first for first in (wanted[0], "zh", "en")))

    if not alert.infos:
        return ()
    best = _family(min(alert.infos, key=distance).language)
    return tuple(info for info in alert.infos if _family(info.language) == best)


def _family(language: str) -> list[str]:
    return ["zh"] if is_mainland(language) else language.lower().split("-")
