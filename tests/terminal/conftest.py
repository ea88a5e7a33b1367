import pytest

from tests.terminal.process import Peer, TerminalProcess


@pytest.fixture
def peer(mosquitto):
    with Peer(mosquitto.port) as peer:
        yield peer


@pytest.fixture
def terminal(tmp_path, mosquitto, peer):
    """Running and registered, with a mock speaker."""
    with TerminalProcess(tmp_path, mosquitto.url) as terminal:
        peer.enrol()
        terminal.until(lambda status: status["registration"] == "registered")
        yield terminal
