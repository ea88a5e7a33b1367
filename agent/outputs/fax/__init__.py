"""The fax: one sheet for each alert, to each of its recipients."""

from collections.abc import Callable

from agent.config import Config
from agent.outputs.base import Output, Progress
from agent.outputs.fax.ledger import Ledger
from agent.outputs.fax.output import FaxOutput
from drivers.fax import Efax, Fax


def open_fax(config: Config, report: Callable[[Progress], None]) -> Output:
    assert config.fax
    ledger = Ledger(config.terminal.state_dir / "fax.json")
    return FaxOutput(open_modem(config), config.fax, config.terminal, ledger, report)


def open_modem(config: Config) -> Fax:
    assert config.fax
    if config.fax.driver == "mock":
        from drivers.mock.boards import RecordingFax

        return RecordingFax(config.terminal.state_dir / "fax.txt")
    assert config.fax.port
    return Efax(config.fax.port, config.fax.modem_class)
