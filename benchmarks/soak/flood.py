"""A red alert behind a thousand blue ones, as the terminal's benchmark measures it."""

from statistics import median

from benchmarks import terminal
from benchmarks.stand import standing


class Table(terminal.Table):
    def times(self, what, times, limit=None):
        """With no baseline beside it: only the limit matters here."""
        self.row(what, median(times), "ms", limit)


def flood(run):
    table = Table()
    with standing() as stand:
        terminal.flood(stand, table, run.sized(5))
    run.check(not (table.missed and run.full), "a limit was missed")
