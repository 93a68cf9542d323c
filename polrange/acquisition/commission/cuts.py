"""The cuts of one axis, with the checks that must pass before it may make a whole turn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polrange.acquisition.commission.first_moves import toward_room
from polrange.acquisition.commission.pattern import Pattern, power
from polrange.acquisition.commission.survey import Stop, Survey, positions_deg, voltages
from polrange.acquisition.hardware.axis import Axis

# Small and uneven at first, so that a very wrong scale shows before the antenna has turned far.
_FIRST_STEPS_DEG = (0, 1, 3, 7, 15, 30, 45, 60)
_STEP_DEG = 15
_THIRD_CUT_DEG = 225
_HAND_STEPS_DEG = (0, 45, 90, 135)
_PATIENT_WAIT_S = 2.0
_LEAST_SIGNAL_DB = 10.0
_MEMORY_LIMIT_PERCENT = 2.0


@dataclass(frozen=True)
class Cut:
    """One turn of the axis `name`, with the other axis still."""

    name: str
    stops: list[Stop]

    @property
    def positions_deg(self) -> np.ndarray:
        return positions_deg(self.stops, self.name)

    @property
    def pattern(self) -> Pattern:
        return Pattern.fit(self.positions_deg, voltages(self.stops))


def first_cut(survey: Survey, name: str) -> Cut:
    """Outward from home. The trial stops unless the signal follows the axis, at about the right scale."""
    axis, stops = survey.equipment.axes[name], list[Stop]()
    first_deg = _outward_deg(axis, _HAND_STEPS_DEG if by_hand(axis) else _FIRST_STEPS_DEG)
    # The long wait lets the antenna come to rest, so that any memory is the receiver's.
    survey.walk(name, first_deg, stops, _PATIENT_WAIT_S)
    _check_signal(survey, name, stops)
    _check_fresh(survey, stops)
    if not by_hand(axis):
        survey.walk(name, _rest_of_turn_deg(axis, first_deg[-1]), stops)
        least, best, greatest = survey.scales(name, stops)
        if not least <= 1 <= greatest:
            survey.fail_scale(name, best)
        limit_deg = 180 * (greatest - least)
        survey.checklist.decide("scale", name, True, "", 360 * (best - 1), limit_deg)
    return Cut(name, stops)


def second_cut(survey: Survey, first: Cut, other: str) -> Cut:
    """Back along the first cut, with the other axis a quarter turn further, or as far as it can go."""
    other_axis = survey.equipment.axes[other]
    steps_deg = (90,) if by_hand(other_axis) else (*_FIRST_STEPS_DEG, 75, 90)
    survey.walk(other, _outward_deg(other_axis, steps_deg), [])
    return _cut_again(survey, first)


def third_cut(survey: Survey, first: Cut, other: str) -> Cut:
    """With the other axis far from where it stood before. Without it, wow can look like leakage."""
    turn_deg = _turn_deg(survey.equipment.axes[other])
    home_deg = survey.equipment.axes[other].angles.home_deg
    survey.go(other, min(turn_deg, key=lambda at: abs((at - home_deg) % 360 - _THIRD_CUT_DEG)))
    return _cut_again(survey, first)


def _cut_again(survey: Survey, first: Cut) -> Cut:
    axis = survey.equipment.axes[first.name]
    targets_deg = sorted({round(at, 1) for at in first.positions_deg}) if by_hand(axis) else _turn_deg(axis)
    here_deg = axis.resting_position_deg()
    if targets_deg[-1] - here_deg < here_deg - targets_deg[0]:
        targets_deg.reverse()
    return Cut(first.name, [survey.visit(first.name, _within_limits(axis)(at)) for at in targets_deg])


def by_hand(axis: Axis) -> bool:
    return axis.settings.driver == "manual"


def _outward_deg(axis: Axis, steps_deg: tuple[int, ...]) -> list[float]:
    home_deg = axis.angles.home_deg
    side = 1 if toward_room(axis, home_deg, steps_deg[-1]) > home_deg else -1
    return list(dict.fromkeys(_within_limits(axis)(home_deg + side * step) for step in steps_deg))


def _turn_deg(axis: Axis) -> list[float]:
    """Ascending positions around home, whose ends are exactly a turn apart if the limits allow it."""
    angles = axis.angles
    low_deg = max(min(angles.home_deg, angles.highest_deg - 360), angles.lowest_deg)
    high_deg = min(low_deg + 360, angles.highest_deg)
    return list(np.linspace(low_deg, high_deg, max(round((high_deg - low_deg) / _STEP_DEG), 1) + 1).tolist())


def _rest_of_turn_deg(axis: Axis, reached_deg: float) -> list[float]:
    """On to the near end of the turn, then from home to the other end."""
    home_deg = axis.angles.home_deg
    low_deg, high_deg = sorted((home_deg, reached_deg))
    above = [at for at in _turn_deg(axis) if at > high_deg]
    below = [at for at in reversed(_turn_deg(axis)) if at < low_deg]
    return above + below if reached_deg > home_deg else below + above


def _within_limits(axis: Axis) -> Callable[[float], float]:
    return lambda position_deg: min(max(position_deg, axis.angles.lowest_deg), axis.angles.highest_deg)


def _check_signal(survey: Survey, name: str, stops: list[Stop]) -> None:
    """The change of the signal along the first steps, over the noise."""
    seen = voltages(stops)
    # Drift changes even a signal that does not follow the axis.
    floor = survey.stop_noise_power + 1e-5 * power(seen)
    change_db = 10 * np.log10(power(seen - seen.mean(axis=0)) / floor)
    remedy = (
        f"The signal does not change as {name} turns. Check the source, the cables and the measured "
        "parameter, that the antennas are linear, and that this antenna turns with its axis."
    )
    survey.checklist.decide(
        "signal", name, change_db >= _LEAST_SIGNAL_DB, remedy, change_db, _LEAST_SIGNAL_DB
    )
    survey.checklist.stop_if_failed("signal", name)


def _check_fresh(survey: Survey, stops: list[Stop]) -> None:
    """How much of the last angle's voltage is left in the first reading at the next angle."""
    last = voltages(stops)
    steps, leftovers = last[:-1] - last[1:], np.array([stop.sweeps[0] for stop in stops[1:]]) - last[1:]
    sizes = np.maximum((abs(steps) ** 2).sum(axis=1), 1e-300)
    # The median of the three largest steps, so that one bad reading does not decide.
    largest = np.argsort(sizes)[-3:]
    share = np.median((steps.conj() * leftovers).real.sum(axis=1)[largest] / sizes[largest])
    uncertainty = np.sqrt(survey.reading_noise_power.mean() / np.median(sizes[largest]))
    remedy = (
        "A reading holds part of the one before it. Switch off averaging on the receiver, and check that it "
        "starts a new sweep for each reading."
    )
    survey.checklist.measured(
        "fresh_readings", "", 100 * share, 100 * uncertainty, _MEMORY_LIMIT_PERCENT, remedy
    )
    survey.checklist.stop_if_failed("fresh_readings")
