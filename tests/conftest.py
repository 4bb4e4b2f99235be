import os
from pathlib import Path

import anyio
import anyio.lowlevel
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.support.databases"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("MONITORD_RECORDINGS")
    if not folder:
        pytest.skip("MONITORD_RECORDINGS does not name the folder of public recordings")
    return Path(folder).resolve()


@pytest.fixture
def no_worker(monkeypatch):
    """For a ward that judges no flush, whose worker would cost seconds to start."""
    warm_up = "monitord.daemon.cross_validation.CrossValidator.warm_up"
    monkeypatch.setattr(warm_up, lambda _: anyio.lowlevel.checkpoint())


@pytest.fixture
def anyio_backend():
    return "asyncio"
