import signal
from itertools import count

import pytest

from polrange_drivers.simulator.instruments import SimulatedReceiver
from polrange_drivers.simulator.range import SimulatedRange


class Bench:
    """A hand on the simulated range while a command runs."""

    def __init__(self):
        self.range = None
        self.before_run = lambda simulated_range: None
        self._readings = count(1)
        self._actions = {}

    def at_reading(self, number, action):
        """Act just before this reading of the next run. The checks before a scan take the first 60."""
        self._actions[number] = action

    def interrupt_at(self, number):
        self.at_reading(number, lambda: signal.raise_signal(signal.SIGINT))

    @property
    def never_moved(self):
        stages = self.range.stages.values() if self.range else ()
        return all(stage.lowest_target_deg == stage.highest_target_deg for stage in stages)

    def _new_run(self, simulated_range):
        self.range, self._readings = simulated_range, count(1)
        self.before_run(simulated_range)

    def _reading(self):
        self._actions.pop(next(self._readings), lambda: None)()


@pytest.fixture
def bench(monkeypatch):
    made, build, read = Bench(), SimulatedRange.__init__, SimulatedReceiver.read

    def watched_build(self, *arguments):
        build(self, *arguments)
        made._new_run(self)

    def watched_read(self):
        made._reading()
        return read(self)

    monkeypatch.setattr(SimulatedRange, "__init__", watched_build)
    monkeypatch.setattr(SimulatedReceiver, "read", watched_read)
    return made
