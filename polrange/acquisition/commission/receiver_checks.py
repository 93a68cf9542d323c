"""What repeated readings show of the receiver: noise, bad readings, drift, and whether RF goes off."""

import numpy as np

from polrange.acquisition.commission.cuts import Cut
from polrange.acquisition.commission.pattern import median, power
from polrange.acquisition.commission.survey import Stop, Survey, voltages
from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.reduction.notices import LEAST_SNR_DB
from polrange.analysis.units import DB_PER_NEPER
from polrange_drivers.protocols import InstrumentError

_BAD_READINGS_LIMIT_PERCENT = 0.5
_PHASE_DRIFT_LIMIT_DEG_H = 30.0
_GAIN_DRIFT_LIMIT_DB_H = 0.5
_RF_OFF_LIMIT_DB = -20.0
_RF_OFF_READINGS = 7
_SHORT_WAIT_S = 3.0


def peak_power(survey: Survey) -> Floats:
    """At each frequency."""
    return np.asarray(np.maximum((abs(voltages(survey.stops)) ** 2).max(axis=0), 1e-300))


def check_noise(survey: Survey) -> None:
    ratios_db = 10 * np.log10(np.maximum(survey.reading_noise_power / peak_power(survey), 1e-20))
    worst_hz = survey.equipment.sweep.frequencies_hz[ratios_db.argmax()]
    remedy = (
        f"The noise is close to the signal at {describe_hz(worst_hz)}. Raise the power, narrow the "
        "bandwidth, or use more averages."
    )
    passed = ratios_db.max() <= -LEAST_SNR_DB
    survey.checklist.decide("noise", "", passed, remedy, ratios_db.max(), -LEAST_SNR_DB)


def check_bad_readings(survey: Survey) -> None:
    """A reading that is far from the others at its stop is bad. If it equals the one before, it is stale."""
    sweeps = np.concatenate([stop.sweeps for stop in survey.stops])
    errors = np.concatenate([stop.sweeps - stop.voltage for stop in survey.stops])
    allowed = max(50 * survey.reading_noise_power.mean(), 0.05**2 * peak_power(survey).mean())
    bad = (abs(errors) ** 2).mean(axis=1) > allowed
    stale = bad & np.append(False, (sweeps[1:] == sweeps[:-1]).all(axis=1)) & sweeps.any(axis=1)
    if stale.any():
        remedy = (
            f"{stale.sum()} readings repeated the sweep from the angle before. Check that the receiver "
            "starts a new sweep for each reading, and that polrange waits for its end."
        )
        share_percent = 100 * stale.sum() / len(survey.stops)
        survey.checklist.decide("fresh_readings", "", False, remedy, share_percent, 0)
    remedy = (
        "Some readings are far from the others at the same angle. Look for a loose connector, interference, "
        "or people in the range."
    )
    survey.checklist.measured(
        "bad_readings", "", 100 * np.mean(bad & ~stale), 0, _BAD_READINGS_LIMIT_PERCENT, remedy
    )


def strong_stop(cut: Cut) -> Stop:
    """The first stop near the pattern's peak, where an error of angle changes the signal least."""
    strongest = max(power(stop.voltage) for stop in cut.stops)
    return next(stop for stop in cut.stops if power(stop.voltage) > 0.97 * strongest)


def check_drift(survey: Survey, name: str, first: Stop) -> complex:
    """Go back to `first`. Returns the rate of change of ln V, per second."""
    for other in first.positions_deg.keys() - {name}:
        survey.go(other, first.positions_deg[other])
    again, last = (survey.visit(name, first.positions_deg[name], _SHORT_WAIT_S) for _ in range(2))
    # The short interval counts the whole turns of phase in the long one.
    rough_per_s = _log_ratio(last.voltage, again.voltage) / (last.time_s - again.time_s)
    elapsed_s = last.time_s - first.time_s
    change = _log_ratio(last.voltage, first.voltage)
    uncertainty = float(np.sqrt(survey.stop_noise_power / (abs(first.voltage) ** 2).sum()))
    if 10 * uncertainty * elapsed_s / (last.time_s - again.time_s) < np.pi:
        change += 2j * np.pi * round((rough_per_s.imag * elapsed_s - change.imag) / (2 * np.pi))
    # Backlash and scatter turn the antenna a little between the two visits, and that changes the size.
    size_uncertainty = float(np.hypot(uncertainty, 0.001))
    per_hour = 3600 / elapsed_s
    remedy = "Let the instruments warm up, keep the room's temperature steady, and use stable cables."
    for check, scale, value, doubt, limit in [
        ("phase_drift", 180 / np.pi * per_hour, change.imag, uncertainty, _PHASE_DRIFT_LIMIT_DEG_H),
        ("gain_drift", DB_PER_NEPER * per_hour, change.real, size_uncertainty, _GAIN_DRIFT_LIMIT_DB_H),
    ]:
        survey.checklist.measured(check, "", scale * value, scale * doubt, limit, remedy)
    return change / elapsed_s


def check_rf_off(survey: Survey) -> None:
    """The axes must stand at the last stop. This comes last, since some receivers cannot read with RF off."""
    equipment, checklist = survey.equipment, survey.checklist
    with checklist.failing_on_error("rf_off"):
        if not equipment.set_rf(False):
            checklist.not_possible("rf_off", "", "This receiver cannot switch RF. Switch it off by hand.")
            return
    try:
        # No retries: an error here is an answer, and not a fault of the link.
        sweeps = np.array([equipment.receiver.read().voltage for _ in range(_RF_OFF_READINGS)])
    except InstrumentError as error:
        checklist.not_possible("rf_off", "", f"The receiver does not read with RF off. {error}")
        return
    sweeps = np.nan_to_num(sweeps, nan=0, posinf=0, neginf=0)
    level_db = 10 * np.log10(max(power(median(sweeps)) / power(survey.stops[-1].voltage), 1e-20))
    # A ratio of two receivers may be large with no source, but then it is not steady.
    steady = power(median(sweeps)) > 10 * np.median((abs(sweeps - median(sweeps)) ** 2).mean(axis=1))
    remedy = "The signal stays when RF is switched off. Switch the source off by hand before you go near."
    passed = not steady or level_db <= _RF_OFF_LIMIT_DB
    figure_db = level_db if steady or level_db <= _RF_OFF_LIMIT_DB else None
    checklist.decide("rf_off", "", passed, remedy, figure_db, _RF_OFF_LIMIT_DB)


def _log_ratio(later: Complexes, earlier: Complexes) -> complex:
    return complex(np.log(np.vdot(earlier, later) / np.vdot(earlier, earlier) + 1e-300))
