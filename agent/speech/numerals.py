"""Numbers in Chinese words."""

NUMERALS = "零一二两三四五六七八九十百千"
_DIGITS = "零一二三四五六七八九"
_SINGLY = str.maketrans("0123456789.", _DIGITS + "点")
_PLACES = ((10**8, "亿"), (10**4, "万"), (1000, "千"), (100, "百"), (10, "十"))
_LONGEST = 12  # Digits. Nobody can follow a greater number, so it is a code.


def digits(text: str) -> str:
    """One by one, as in a year: 2026 is 二零二六."""
    return text.translate(_SINGLY)


def dialled(text: str) -> str:
    """As in a phone or road number, where 一 would be heard as 七: 110 is 幺幺零."""
    return digits(text.replace("1", "幺"))


def number(text: str) -> str:
    """An amount, whole or decimal: 105.5 is 一百零五点五."""
    whole, point, fraction = text.partition(".")
    if len(whole) > _LONGEST:
        return digits(text)
    words = _whole(int(whole))
    return (words[1:] if words.startswith("一十") else words) + digits(point + fraction)


def _whole(value: int) -> str:
    for size, place in _PLACES:
        if value >= size:
            count, rest = divmod(value, size)
            head = "两" if count == 2 and size >= 1000 else _whole(count)
            return head + place + ("零" if 0 < rest < size // 10 else "") + (_whole(rest) if rest else "")
    return _DIGITS[value]
