"""What every driver shares: how it words a problem, and how it fails."""

from typing import NamedTuple


class Wording(NamedTuple):
    """One statement twice: English for logs and scripts, Chinese for installers and duty officers."""

    en: str
    zh: str

    def __str__(self) -> str:
        return self.en


class Problem(Exception):
    """A failure that a person can act on. Its one line names the cause and then the remedy."""

    def __init__(self, en: str, zh: str) -> None:
        super().__init__(en, zh)
        self.wording = Wording(en, zh)

    def __str__(self) -> str:
        return self.wording.en


class DeviceError(Problem):
    """A device is missing, silent or refusing. The next call to its driver tries afresh."""
