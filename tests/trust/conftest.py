import pytest

from agent.keys.deployment import Deployment
from tests.trust.support import OTHER, TERMINAL


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    deployment = Deployment.create(tmp_path_factory.mktemp("keys"), ["127.0.0.1"])
    deployment.add_terminal(TERMINAL)
    deployment.add_terminal(OTHER)
    return deployment.folder
