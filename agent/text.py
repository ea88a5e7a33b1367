"""Text from outside, made safe to print."""


def printable(text: str) -> str:
    """On one line, with nothing in it that a terminal emulator would obey."""
    return "".join(character if character.isprintable() else " " for character in text)
