"""The recording mocks keep the contract that hw-tests/ holds the real devices to."""

import pytest

from tests.contract import suite
from tests.contract.benches import configure


@pytest.fixture
def config(tmp_path):
    return configure(tmp_path)


@pytest.fixture
def audible():
    pass


@pytest.fixture
def number():
    return "81110001"


class TestSpeaker(suite.Speaker): ...


class TestGpio(suite.Gpio): ...


class TestLed(suite.Led): ...


class TestFax(suite.Fax): ...
