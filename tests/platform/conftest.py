import contextlib

import pytest

from agent.platform.service import Platform
from tests.platform.support import Networked, platform_config
from tests.support import wait_for


class Bench(contextlib.ExitStack):
    """A platform on a thread, and terminals, on a real broker."""

    def __init__(self, folder, url):
        super().__init__()
        self.folder, self.url, self.traffic = folder, url, []

    def start(self, **keys):
        self.config = platform_config(self.folder, self.url, **keys)
        self.platform = self.enter_context(Platform(self.config, observer=self.traffic.append))
        assert self.platform.connected.wait(30)
        return self.platform

    def terminal(self, number, **options):
        terminal = self.enter_context(Networked(number, self.url, **options))
        wait_for(lambda: terminal.registered, what="registration")
        return terminal


@pytest.fixture
def bench(tmp_path, mosquitto):
    with Bench(tmp_path, mosquitto.url) as made:
        yield made
