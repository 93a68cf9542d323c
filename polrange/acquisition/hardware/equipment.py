"""The two axes and the receiver, as one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.retry import Retrier
from polrange.analysis.arrays import Floats
from polrange.storage.run_record import EMULATED
from polrange_drivers.protocols import LinkError, Reading, Receiver, Sweep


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

    def go_home(self) -> None:
        for axis in self.axes.values():
            axis.go_home()

    def rolls_deg(self) -> tuple[float, float]:
        """(phi, chi), read back from axes that should be standing still."""
        phi, chi = self.axes["phi"], self.axes["chi"]
        return phi.angles.roll_deg(phi.resting_position_deg()), chi.angles.roll_deg(
            chi.resting_position_deg()
        )


@contextmanager
def stopping_on_error(
    axes: Mapping[str, Axis], retrier: Retrier, warn: Callable[[str], None]
) -> Iterator[None]:
    try:
        yield
    except BaseException:
        for problem in _stop_axes(axes, retrier):
            warn(problem)
        raise


def _stop_axes(axes: Mapping[str, Axis], retrier: Retrier) -> list[str]:
    """Stop every axis, whatever fails on the way. Returns a sentence for each that may still be moving."""
    with retrier.shielded():
        # Each is told once before any time goes on bringing a link back.
        unheard = [axis for axis in axes.values() if not _told_to_stop(axis)]
        problems = {}
        for axis in unheard:
            with suppress(Exception):
                retrier.attempt(axis.positioner.recover, lambda: None)
            if not _told_to_stop(axis):
                problems[axis.angles.name] = "could not be told to stop"
        for name, axis in axes.items():
            if name not in problems and not _seen_to_rest(axis):
                problems[name] = "was told to stop but did not confirm it"
    return [f"{name} {problem}: make sure that it is not moving." for name, problem in problems.items()]


def _told_to_stop(axis: Axis) -> bool:
    try:
        axis.positioner.stop()
    except Exception:
        return False
    return True


def _seen_to_rest(axis: Axis) -> bool:
    try:
        axis.come_to_rest()
    except Exception:
        return False
    return True
