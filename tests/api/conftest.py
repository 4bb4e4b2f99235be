import pytest

import monitord


@pytest.fixture(scope="package")
def simulation():
    return monitord.simulate(45, manual_flushes_s=[15], pulmonary=True)


@pytest.fixture(scope="package")
def result(simulation):
    return monitord.analyze(simulation, respiration="RESP")


@pytest.fixture
def art(simulation):
    """Twelve seconds, which end before the flush."""
    return simulation["ART"].iloc[:3000]
