"""What every receiver does alike: check the frequencies, time a sweep, and notice a changed instrument."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.link import Link
from polrange_drivers.protocols import Bench, InstrumentError, LinkError, ProtectiveTrip, Reading, Sweep
from polrange_drivers.receivers.commands import trip

Frequencies = NDArray[np.float64]
ReadBack = dict[str, float | int | str]


@dataclass(frozen=True)
class SetUp:
    """An instrument's state, as read back from it."""

    axis_hz: Frequencies
    """Each point of a trace. It may repeat a wanted frequency, or hold others between them."""
    settings: Mapping[str, float | int | str]
    sweep_s: float
    """A rough time for one sweep, which bounds the wait until one has been timed."""
    sweeps: int = 1
    """How many sweeps the instrument averages on one trigger."""
    repeats: int = 1
    """How many triggers are averaged here, for an instrument that cannot do it soundly."""


class Analyzer(ABC):
    """Meets `Receiver`, given one family's commands."""

    identity: str
    largest_voltage = 1e6
    """Above any true ratio, and below what instruments send for an overload or in a damaged reply."""

    def __init__(self, link: Link, bench: Bench) -> None:
        self.link = link
        self.clock = bench.clock
        self._rf_on: bool | None = None
        self._in_step = True
        self._still_set_up = False
        self._trip: ProtectiveTrip | None = None

    @abstractmethod
    def set_up(self, frequencies_hz: Frequencies) -> SetUp:
        """Bring the instrument from any state to wait for a trigger."""

    @abstractmethod
    def measure(self, timeout_s: float) -> Reading:
        """Trigger afresh and fetch the whole trace."""

    @abstractmethod
    def synchronize(self) -> None:
        """Ask something whose reply is like no other, and drop all that comes before it."""

    @abstractmethod
    def state(self) -> object:
        """All that a reading depends on and a user can change. Raises if the instrument reports trouble."""

    def switch_rf(self, on: bool) -> bool:
        return False

    def rf_is_on(self) -> bool | None:
        """None where it cannot be asked."""
        return None

    def configure(self, frequencies_hz: Frequencies) -> Sweep:
        with self.exchange():
            return self._configure(frequencies_hz)

    def _configure(self, frequencies_hz: Frequencies) -> Sweep:
        self._wanted_hz = frequencies_hz
        self._set_up = set_up = self._set_up_again()
        self._point, self._frequency = self._match(frequencies_hz, set_up.axis_hz)
        self._timeout_s = self.link.settings.timeout_s + 3 * set_up.sweep_s * set_up.sweeps
        duration_s, trigger_s = self._time_a_reading()
        if duration_s < 0.5:
            # The first sweep after a change is often slow, and an ignored trigger takes no time at all.
            trials = [(duration_s, trigger_s), self._time_a_reading(), self._time_a_reading()]
            duration_s, trigger_s = sorted(trials)[1]
        self._timeout_s = self.link.settings.timeout_s + 3 * trigger_s
        # Averaged sweeps draw every point's mean time toward the middle of the reading.
        in_sweep = self._per_frequency((np.arange(set_up.axis_hz.size) + 0.5) / set_up.axis_hz.size)
        sweep_share = trigger_s / set_up.sweeps / duration_s if duration_s else 0
        self._still_set_up = True
        return Sweep(
            frequencies_hz=self._per_frequency(set_up.axis_hz),
            duration_s=duration_s,
            sample_fraction=0.5 + (in_sweep - 0.5) * sweep_share,
            settings=set_up.settings,
        )

    def read(self) -> Reading:
        with self.exchange():
            if not self._still_set_up:
                self._restore()
            traces = [self._trace() for _ in range(self._set_up.repeats)]
            if self._whole_state() != self._state:
                raise LinkError(
                    f"{self.link.name} was preset or changed during a sweep. Leave its panel alone."
                )
            if not all(np.all(abs(trace.voltage) < self.largest_voltage) for trace in traces):
                raise LinkError(
                    f"{self.link.name} sent an impossible value. Check its reference signal and the cable."
                )
        mean = np.mean([trace.voltage for trace in traces], axis=0)
        voltage = self._per_frequency(mean.real) + 1j * self._per_frequency(mean.imag)
        return Reading(np.asarray(voltage, dtype=np.complex128), traces[0].started_s, traces[-1].finished_s)

    def set_rf(self, on: bool) -> bool:
        if on:
            with self.exchange():
                self._check_rf()
                switched = self.switch_rf(True)
                self._rf_on = switched or None
                return switched
        self._rf_on = False
        self._begin_exchange()
        try:
            switched = self.switch_rf(False)
        except ProtectiveTrip as error:
            # Nothing may keep RF from going off. The trip is raised by whatever comes next.
            self._trip = error
            switched = self.switch_rf(False)
        self._rf_on, self._in_step = (False if switched else None), True
        return switched

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """Around all talk with the instrument. A trip lasts for the whole run, so no retry undoes it."""
        if self._trip:
            raise self._trip
        self._begin_exchange()
        try:
            yield
        except ProtectiveTrip as error:
            self._trip = error
            raise
        self._in_step = True

    def note_state(self) -> None:
        """Call after a change that we made ourselves."""
        self._state = self._whole_state()

    def recover(self) -> None:
        # It may have been off meanwhile. Setting it up waits for the next reading, so that RF can go off now.
        self._in_step = self._still_set_up = False
        self.link.recover()
        self.synchronize()
        self._in_step = True

    def close(self) -> None:  # noqa: B027
        """The bench closes the link."""

    def _begin_exchange(self) -> None:
        if not self._in_step:
            self.recover()
        self._in_step = False

    def _check_rf(self) -> None:
        # An analyzer's messages can be switched off, so this may be the only sign of a trip.
        if self._rf_on is None or (is_on := self.rf_is_on()) in (None, self._rf_on):
            return
        if not is_on:
            raise trip(self.link, "had its RF switched off, by an overload, a restart or a person")
        self.switch_rf(False)
        raise LinkError(f"{self.link.name} had its RF switched on. Leave its panel alone.")

    def _whole_state(self) -> object:
        state = self.state()
        self._check_rf()
        return state

    def _set_up_again(self) -> SetUp:
        self._still_set_up = False
        if self._rf_on is False:
            self.switch_rf(False)
        self._check_rf()
        set_up = self.set_up(self._wanted_hz)
        if self._rf_on:
            self.switch_rf(True)
        self.note_state()
        return set_up

    def _restore(self) -> None:
        before, now = self._set_up, self._set_up_again()
        for key, value in before.settings.items():
            if now.settings.get(key) != value:
                raise InstrumentError(
                    f"{self.link.name} now has {key} = {now.settings.get(key)}, not {value}: it was preset "
                    f"or switched off. Put `{key} = {value}` back on it or under [receiver], and resume."
                )
        if not np.array_equal(now.axis_hz, before.axis_hz):
            raise LinkError(f"{self.link.name} did not return to its frequencies. Preset it, and resume.")
        self._still_set_up = True

    def _trace(self) -> Reading:
        trace = self.measure(self._timeout_s)
        if trace.voltage.size != self._set_up.axis_hz.size:
            raise self.link.garbled(f"{trace.voltage.size} points", f"{self._set_up.axis_hz.size}")
        return trace

    def _time_a_reading(self) -> tuple[float, float]:
        """The time of a reading and of one trigger in it. The values go unused, as RF may be off."""
        repeats = self._set_up.repeats
        traces = [self._trace() for _ in range(min(repeats, 2))]
        trigger_s = min(trace.finished_s - trace.started_s for trace in traces)
        gap_s = max(traces[-1].started_s - traces[0].finished_s, 0)
        return repeats * trigger_s + (repeats - 1) * gap_s, trigger_s

    def _match(
        self, wanted_hz: Frequencies, axis_hz: Frequencies
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The points of a trace that lie at a wanted frequency, and which one each lies at."""
        nearest = np.searchsorted((wanted_hz[:-1] + wanted_hz[1:]) / 2, axis_hz)
        # Room for a synthesizer's resolution, but never for a good part of a step.
        spacing_hz = np.diff(wanted_hz).min(initial=np.inf)
        tolerance_hz = np.minimum(np.maximum(1e-5 * wanted_hz, 1), spacing_hz / 20)
        (points,) = np.nonzero(abs(axis_hz - wanted_hz[nearest]) <= tolerance_hz[nearest])
        if (missed := np.setdiff1d(np.arange(wanted_hz.size), nearest[points])).size:
            got = f"{axis_hz.size} point(s) from {axis_hz.min():.9g} to {axis_hz.max():.9g} Hz"
            raise InstrumentError(
                f"{self.link.name} cannot measure at {wanted_hz[missed[0]]:.9g} Hz: it set {got}. "
                "Keep [sweep] within its range, resolution and number of points."
            )
        return points, nearest[points]

    def _per_frequency(self, per_point: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(self._frequency, per_point[self._point]) / np.bincount(self._frequency))


def is_linear(frequencies_hz: Frequencies) -> bool:
    """True for two or more evenly spaced frequencies."""
    even_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], frequencies_hz.size)
    return frequencies_hz.size > 1 and bool(np.allclose(frequencies_hz, even_hz, rtol=1e-12, atol=0.5))


def transmission(parameter: str) -> str:
    """For a `parameter` setting: a transmission S-parameter, or a ratio. Nothing that could end a command."""
    if match := re.fullmatch(r"[Ss]([1-9])([1-9])", parameter):
        if match[1] != match[2]:
            return parameter.upper()
    elif re.fullmatch(r"[A-Za-z0-9]+/[A-Za-z0-9]+(,[0-9])?", parameter):
        return parameter
    raise ValueError("write a transmission parameter such as S21, or a ratio such as B/R1,1 or B2/A1")
