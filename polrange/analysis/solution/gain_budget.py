"""One scan as a row for gain, with every error of gain. All values are ln of a power.

With the through T and the separation d, Friis's formula gives for the two hands together

    (|c₊|² + |c₋|²) / |T|² · (4πd/λ)² = G_transmit · G_receive · p

G is realized gain, and p is the share that the two polarizations let through; gain.py removes it. Cable ends
that reflect Γg and Γl multiply the reading by (1 − Γg Γl) / ((1 − Γg Γ_transmit)(1 − Γ_receive Γl)).
"""

from collections.abc import Iterator

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.inputs import Coupling, PairRatio, Sweep, Through
from polrange.analysis.network.measurement import Error, Measurement
from polrange.analysis.solution.measurements import stray_errors
from polrange.analysis.solution.options import References, Uncertainties
from polrange.analysis.solution.stray import StrayLevel
from polrange.analysis.units import DB_PER_LOG_POWER, LIGHT_M_S

_ALL = "all pairs"
# A mirror changes both hands alike, which doubles the variance; a rough wall does not. Take the middle.
_HANDS_ALIKE = 1.5


def gain_measurement(
    pair: PairRatio,
    label: str,
    stray: tuple[StrayLevel | None, float],
    references: References,
    stated: Uncertainties,
) -> Measurement:
    """`stray` is the scan's level, and the share of it that is common to all pairs."""
    assert pair.coupling
    assert pair.through
    assert pair.site.distance_m
    coupling, through, distance_m = pair.coupling(), pair.through, pair.site.distance_m
    hands, wavelength_m = abs(coupling.signal) ** 2, LIGHT_M_S / pair.frequency_hz
    value = np.log(hands.sum(axis=0) * (4 * np.pi * distance_m / wavelength_m) ** 2) - through.log_power
    value += through.at_zero_roll * coupling.joints_at_zero

    errors = [
        Error(source, np.sqrt(variance), pair.dofs.get(source) or np.inf if source == "noise" else np.inf)
        for source, variance in coupling.variances.items()
    ]
    evenness = (hands**2).sum(axis=0) / hands.sum(axis=0) ** 2
    errors += stray_errors(pair, *stray, gain=2 * _HANDS_ALIKE * evenness)
    errors += _through_errors(pair, through, coupling, stated)
    errors += _distance_errors(pair, distance_m, np.sqrt(2 * np.exp(value)), stated)
    if not through.calibrated:
        mismatch, mismatch_errors = _mismatch(pair, through, references, stated)
        value -= mismatch
        errors += mismatch_errors
    return Measurement(label, pair.names, pair.frequency_hz, value[np.newaxis], errors)


def _through_errors(
    pair: PairRatio, through: Through, coupling: Coupling, stated: Uncertainties
) -> Iterator[Error]:
    """An error of the through puts half of itself into every gain, and no spare pair can show it."""
    u_db = stated.get("through_db")
    if through.attenuator_db:
        known = through.u_attenuator_db is not None and not stated.is_stated("attenuator_db")
        u_db = np.hypot(u_db, through.u_attenuator_db or 0 if known else stated.get("attenuator_db"))
    yield Error("through", np.sqrt((u_db / DB_PER_LOG_POWER) ** 2 + through.noise_variance), shared=_ALL)
    joints = coupling.joints_variance if through.at_zero_roll else coupling.joints_spread
    yield Error(
        "joints",
        np.sqrt(joints),
        shared=_ALL if not through.at_zero_roll else frozenset(pair.names),
        allowance=True,
    )
    yield Error("linearity", stated.get("linearity_db") / DB_PER_LOG_POWER, shared=_ALL)
    # Between two throughs the gain may have been anywhere: a rectangular distribution.
    drift: Floats | float = 0.0 if through.change is None else through.change / np.sqrt(12)
    if through.change is None or stated.is_stated("drift_db"):
        drift = np.maximum(drift, stated.get("drift_db") / DB_PER_LOG_POWER)
    for shared in (_ALL, frozenset(pair.names)):
        yield Error("drift", drift, shared=shared, allowance=True)


def _distance_errors(
    pair: PairRatio, distance_m: float, gain: Floats, stated: Uncertainties
) -> Iterator[Error]:
    """An error δ of the distance adds 2δ/d. Several separations remove all of these but the first.

    `gain` is a rough mean of the two antennas' gains.
    """
    slope, wavelength_m = 2 / distance_m, LIGHT_M_S / pair.frequency_hz
    yield Error("distance", slope * stated.get("distance_m"), allowance=True)
    yield Error("distance", slope * stated.get("distance_m"), shared=_ALL)
    for antenna in (pair.transmit, pair.receive):
        # The phase centre may lie anywhere in an antenna, which is about this large.
        size_m = antenna.aperture_m or float(np.median(wavelength_m * np.sqrt(gain) / 2))
        yield Error(
            "phase_centres", slope * stated.get("phase_centre_m", float(f"{size_m:.1g}")), shared=antenna.name
        )
    # A beam of gain G spreads as if from the imaginary depth G/4k, so it loses (2G/4kd)² when near.
    yield Error("extrapolation", (gain * wavelength_m / (4 * np.pi * distance_m)) ** 2, shared=_ALL)


def _mismatch(
    pair: PairRatio, through: Through, references: References, stated: Uncertainties
) -> tuple[Floats, list[Error]]:
    """What the reflections add, where both ends of a junction are known; and the errors that remain.

    A junction adds −ln|1 − Γ₁Γ₂|², about 2|Γ₁Γ₂|·cos of an unknown phase. That has a U-shaped distribution
    with a standard deviation of √2·|Γ₁Γ₂|.
    """

    def end(sweep: Sweep | None, term: str) -> Complexes | float:
        return stated.get(term) if sweep is None else sweep.at(pair.frequency_hz)

    source, load = (
        end(one, "cable_reflection") for one in (references.source_reflection, references.load_reflection)
    )
    transmit, receive = (end(references.reflections.get(name), "antenna_reflection") for name in pair.names)
    junctions = {
        ("source", pair.transmit.name): (source, transmit, 1.0),
        ("load", pair.receive.name): (load, receive, 1.0),
        # The through divides the reading. An echo in it passes the attenuator twice.
        ("source", "load", through.source): (source, load, -(10 ** (-through.attenuator_db / 10))),
    }
    added, errors = np.zeros(pair.frequency_hz.size), []
    for key, (one, other, share) in junctions.items():
        if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
            added -= np.sign(share) * 2 * np.log(abs(1 - abs(share) * one * other))
            size = np.sqrt(2) * stated.get("reflection_error") * np.hypot(abs(one), abs(other))
        else:
            size = np.sqrt(2) * abs(one) * abs(other)
        errors.append(Error("mismatch", abs(share) * size, shared=key, allowance=True))
    return added, errors
