import pytest

from tests.drivers.receivers.rig import Rig


@pytest.fixture
def make_rig():
    rigs = []

    def make(*arguments, **keys):
        rigs.append(Rig(*arguments, **keys))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()
