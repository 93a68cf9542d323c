"""What the cuts show together: each axis's exact scale, their directions, and the faults of the path."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from polrange.acquisition.commission.checklist import Checklist
from polrange.acquisition.commission.cuts import Cut
from polrange.acquisition.commission.pattern import misfit, power
from polrange.acquisition.commission.survey import Stop, Survey, positions_deg, voltages
from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.diagnosis import Finding
from polrange.analysis.reduction.notices import FAULTS, Fault, scan_notices
from polrange.analysis.reduction.reduce import reduce_samples
from polrange.errors import PolrangeError

_SCALE_LIMIT_DEG = 0.1
# What may remain of a change of gain after steady drift is removed.
_GAIN_DOUBT = 0.002
_CLEAR_DB = 6.0
_FINDINGS = {
    ("wow", "phi"): "phi_wow",
    ("wow", "chi"): "chi_wow",
    ("compression", ""): "compression",
    ("leakage", ""): "leakage",
    ("stray_signal", ""): "stray_signal",
}


class CutChecks:
    """Each fault that has been measured is removed before the next check, so that it fails no other."""

    def __init__(self, survey: Survey, drift_per_s: complex, backlash_deg: Mapping[str, float]) -> None:
        self._survey, self._checklist = survey, survey.checklist
        self._drift_per_s, self._backlash_deg = drift_per_s, backlash_deg
        self._scales = dict.fromkeys(survey.equipment.axes, 1.0)

    def check_scale(self, cuts: Sequence[Cut], scatter_deg: float) -> None:
        """After exactly one turn the signal must repeat, whatever wow or stray signal there is."""
        name, estimates = cuts[0].name, []
        for cut in cuts:
            ends = [cut.stops[cut.positions_deg.argmin()], cut.stops[cut.positions_deg.argmax()]]
            low_deg, high_deg = self._true_deg(ends, name)
            if abs(high_deg - low_deg - 360) < 5 + abs(self._backlash_deg[name]):
                (low, high), pattern = self._steady(ends), cut.pattern
                turn_deg = pattern.turn_deg(low_deg, high - low)
                noise_power = 2 * self._survey.stop_noise_power + _GAIN_DOUBT**2 * power(low) * low.size
                uncertainty_deg = math.hypot(pattern.noise_deg(low_deg, noise_power), 2 * scatter_deg)
                estimates.append((uncertainty_deg, float(turn_deg) - (high_deg - low_deg - 360)))
        if estimates:
            uncertainty_deg, error_deg = min(estimates)
            self._scales[name] = 1 + error_deg / 360
            limit_deg = max(_SCALE_LIMIT_DEG, uncertainty_deg)
            remedy = f"A turn of {name} moves the antenna {360 + error_deg:.2f} deg. Correct its scale."
            self._checklist.measured("scale", name, error_deg, uncertainty_deg, limit_deg, remedy)

    def check_path(self, stops: Sequence[Stop], distance_m: float | None) -> None:
        phi_deg, chi_deg = (self._rolls_deg(stops, name) for name in ("phi", "chi"))
        steady = self._steady(stops)
        better_db = 10 * math.log10(misfit(phi_deg - chi_deg, steady) / misfit(phi_deg + chi_deg, steady))
        if abs(better_db) < _CLEAR_DB:
            why = "The signal fits both ways about equally. Check that both antennas turn, and are linear."
            self._checklist.not_possible("same_way", "", why)
            return
        remedy = "One axis turns the other way than its `direction` says."
        self._checklist.decide("same_way", "", better_db > 0, remedy, better_db, _CLEAR_DB)
        samples = Samples(phi_deg, math.copysign(1, better_db) * chi_deg)
        try:
            reduction = reduce_samples(samples, lambda: [steady], self._survey.equipment.sweep.frequencies_hz)
        except PolrangeError as error:
            for check in _FINDINGS:
                self._checklist.not_possible(*check, f"The cuts could not be reduced: {error}")
            return
        for check, fault in _FINDINGS.items():
            _judge(self._checklist, check, getattr(reduction.diagnosis, fault), FAULTS[fault])
        if any(self._checklist.failed("wow", name) for name in ("phi", "chi")):
            for name in ("compression", "leakage", "stray_signal"):
                why = "Wow this large can look the same. Put that right first."
                self._checklist.not_possible(name, "", why)
        notices = scan_notices(reduction, samples, "The sweep", distance_m=distance_m)
        self._check_phase_sign(
            [one.text for one in notices if one.code == "conjugate-phase"], reduction.signal
        )

    def _check_phase_sign(self, complaints: Sequence[str], signal: Complexes) -> None:
        steps = (signal[:, 1:] * signal[:, :-1].conj()).sum(axis=0)
        if complaints or (steps.size >= 7 and (np.angle(steps) < 0).all()):
            self._checklist.decide("phase_sign", "", not complaints, " ".join(complaints))
        else:
            why = "This needs a sweep of 8 or more close frequencies. Give one antenna an expected_sense."
            self._checklist.not_possible("phase_sign", "", why)

    def _true_deg(self, stops: Sequence[Stop], name: str) -> Floats:
        """An antenna that came from above trails the controller's position by the backlash."""
        falling = np.array([stop.falling[name] for stop in stops])
        return np.asarray(positions_deg(stops, name) + falling * self._backlash_deg.get(name, 0.0))

    def _rolls_deg(self, stops: Sequence[Stop], name: str) -> Floats:
        angles = self._survey.equipment.axes[name].angles
        return angles.sign * self._scales[name] * (self._true_deg(stops, name) - angles.zero_deg)

    def _steady(self, stops: Sequence[Stop]) -> Complexes:
        """The voltages as they would be with no drift since the first of these stops."""
        elapsed_s = np.array([stop.time_s - stops[0].time_s for stop in stops])
        return np.asarray(voltages(stops) * np.exp(-self._drift_per_s * elapsed_s)[:, np.newaxis])


def _judge(checklist: Checklist, check: tuple[str, str], found: Finding, fault: Fault) -> None:
    """By the same limit as `reduce` uses, at the worst frequency."""
    limit_db, remedy = fault.limit_db, fault.advice
    if np.isnan(found.level_db).all():
        checklist.not_possible(
            *check, "This needs a motor and a whole turn of travel on each axis concerned."
        )
    elif found.significant.any():
        level_db = found.level_db[found.significant].max()
        checklist.decide(*check, level_db <= limit_db, remedy, level_db, limit_db)
    elif (bound_db := float(np.nanmedian(found.level_db))) <= limit_db:
        checklist.decide(*check, True, "", bound_db, limit_db)
    else:
        checklist.not_possible(*check, "The readings scatter too much to show it.")
