"""The two axes and the receiver, as one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.hardware.supervisor import Supervisor
from polrange.analysis.arrays import Floats
from polrange.errors import UsageError
from polrange.notices import Notice
from polrange.storage.run_record import EMULATED
from polrange_drivers.protocols import LinkError, LowersPower, Reading, Receiver, Sweep, SwitchesParameter


class Equipment:
    def __init__(
        self, axes: Mapping[str, Axis], receiver: Receiver, frequencies_hz: Floats, retrier: Retrier
    ) -> None:
        self.axes = dict(axes)
        self.receiver = receiver
        self.retrier = retrier
        self.clock = retrier.clock
        configure = partial(receiver.configure, frequencies_hz.astype(np.float64))
        self.sweep: Sweep = retrier.attempt(configure, receiver.recover)
        self.slide = next((axis.slide for axis in axes.values()), None)
        self._parameter: str | None = None

    def set_parameter(self, parameter: str | None) -> None:
        """Measure this in place of the configured parameter; None goes back to that."""
        if parameter == self._parameter:
            return
        if not isinstance(receiver := self.receiver, SwitchesParameter):
            raise UsageError(
                "This receiver cannot change what it measures. Remove `parameter` from the antennas, and "
                "you will be asked to move the cable instead."
            )
        self.sweep = self.retrier.attempt(partial(receiver.set_parameter, parameter), receiver.recover)
        self._parameter = parameter

    def lower_power(self, by_db: float) -> float:
        """Returns how far below the scan's power the source now is: 0 if the receiver has no such setting."""
        if not isinstance(receiver := self.receiver, LowersPower):
            return 0.0
        return self.retrier.attempt(partial(receiver.lower_power, by_db), receiver.recover)

    @property
    def is_emulated(self) -> bool:
        identities = [self.receiver.identity, *(axis.positioner.identity for axis in self.axes.values())]
        return any(EMULATED in identity for identity in identities)

    def read(self) -> Reading:
        self.retrier.check()
        return self.retrier.attempt(self._read_once, self.receiver.recover)

    def _read_once(self) -> Reading:
        reading = self.receiver.read()
        if reading.voltage.shape != self.sweep.frequencies_hz.shape or not np.isfinite(reading.voltage).all():
            raise LinkError(
                "The receiver gave a reading that is not one number per frequency. Check its link."
            )
        return reading

    def set_rf(self, on: bool) -> bool:
        return self.retrier.attempt(partial(self.receiver.set_rf, on), self.receiver.recover)

    def go_home(self, but: str | None = None) -> None:
        for name, axis in self.axes.items():
            if name != but:
                axis.go_home()

    def rolls_deg(self) -> tuple[float, float]:
        """(phi, chi), read back from axes that should be standing still."""
        phi, chi = self.axes["phi"], self.axes["chi"]
        return phi.angles.roll_deg(phi.resting_position_deg()), chi.angles.roll_deg(
            chi.resting_position_deg()
        )


@contextmanager
def stopping_on_error(
    axes: Mapping[str, Supervisor], retrier: Retrier, warn: Callable[[Notice], None]
) -> Iterator[None]:
    """After any error, stop these axes and the slide that they ride on."""
    try:
        yield
    except BaseException:
        slides = [axis.slide for axis in axes.values() if isinstance(axis, Axis) and axis.slide]
        for name, problem in _stop(list(dict.fromkeys([*slides, *axes.values()])), retrier).items():
            warn(Notice("may-be-moving", name, f"{name} {problem}: make sure that it is not moving."))
        raise


def _stop(axes: list[Supervisor], retrier: Retrier) -> dict[str, str]:
    """Go on whatever fails. Returns what is wrong with each axis that may still be moving."""
    with retrier.shielded():
        # Each is told once before any time is spent on repairing a link.
        unheard = [axis for axis in axes if not _succeeds(axis.positioner.stop)]
        problems = {}
        for axis in unheard:
            with suppress(Exception):
                retrier.attempt(axis.positioner.recover, lambda: None)
            if not _succeeds(axis.positioner.stop):
                problems[axis.name] = "could not be told to stop"
        for axis in axes:
            if axis.name not in problems and not _succeeds(axis.come_to_rest):
                problems[axis.name] = "was told to stop but did not confirm it"
    return problems


def _succeeds(action: Callable[[], object]) -> bool:
    try:
        action()
    except Exception:
        return False
    return True
