from contextlib import ExitStack

import pytest

from polrange_drivers import registry
from polrange_drivers.bench import Workbench
from polrange_drivers.simulator.wire.server import Server
from tests.drivers.positioners.rig import Parrot, Rig, SkippingClock, settings_of


@pytest.fixture
def make_rig():
    with ExitStack() as stack:
        yield lambda family, **keys: stack.enter_context(Rig(family, **keys))


@pytest.fixture
def parroted():
    """Opens a driver in front of fixed replies; returns it and the port."""
    with ExitStack() as stack:

        def open_driver(family, replies, **keys):
            port = stack.enter_context(Server()).on_loopback(Parrot(replies))
            stack.callback((bench := Workbench(SkippingClock())).close)
            settings = settings_of(family, resource=port.resource, **keys)
            return registry.driver_class("positioners", family)(settings, bench), port

        yield open_driver
