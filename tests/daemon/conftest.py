import pytest

from tests.support.databases import Proxy
from tests.support.live_pair import Pair


@pytest.fixture
def pair(tmp_path, postgresql):
    with Proxy(postgresql.port) as proxy:
        yield Pair(tmp_path, postgresql.new_database(), proxy)
