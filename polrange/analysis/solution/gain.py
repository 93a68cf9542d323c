"""Gain by the three-antenna method: ln G_i + ln G_j is known for each pair, as ln ρ_i + ln ρ_j is.

A pair's total coupling holds the polarization factor

    p = (1 + |ρ_i ρ_j|²) / ((1 + |ρ_i|²)(1 + |ρ_j|²))

which needs only the magnitudes that the polarization solve has given. So gain needs no tilt hint, and a
nearly circular antenna's weak hand does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from polrange.analysis.arrays import Floats, Indices
from polrange.analysis.frequencies import find_frequencies
from polrange.analysis.inputs import Standard, Sweep
from polrange.analysis.network.groups import Network
from polrange.analysis.network.measurement import Error, Measurement
from polrange.analysis.solution.measurements import standard_error, standard_label
from polrange.analysis.solution.options import Uncertainties
from polrange.analysis.units import DB_PER_LOG_POWER

# ln|ρ| that is less certain than this could be anything, and leaves the gain open by some 10 dB.
_LARGEST_DOUBT = 2.0


@dataclass(frozen=True)
class Gain:
    """One antenna's gain. Arrays run along the antenna's frequencies, with NaN for what is unknown."""

    realized_dbi: Floats
    budget_db: dict[str, Floats]
    """Standard uncertainties of the realized gain, by source."""
    dof: Floats
    half_width_db: Floats
    """The 95 % interval is the realized gain plus or minus this."""
    mismatch_loss_db: Floats
    """−10·log10(1 − |Γ|²)."""
    u_mismatch_loss_db: Floats

    @property
    def u_realized_db(self) -> Floats:
        return np.asarray(np.sqrt(sum(one**2 for one in self.budget_db.values()) + 0 * self.realized_dbi))

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.realized_dbi).any())

    @staticmethod
    def unknown(count: int) -> "Gain":
        nothing = np.full(count, np.nan)
        return Gain(nothing, {}, nothing, nothing, nothing, nothing)


def without_polarization(row: Measurement, polarization: Network) -> Measurement | None:
    """The row with p removed, at the frequencies at which both antennas' polarizations are known."""
    places = find_frequencies(polarization.frequency_hz, row.frequency_hz)
    ends = [polarization.columns[name] for name in row.antennas]
    log_ratio = polarization.estimate[0][places][:, ends].T
    if not (solved := np.isfinite(log_ratio).all(axis=0)).any():
        return None
    log_ratio = np.nan_to_num(log_ratio)
    both = log_ratio.sum(axis=0)
    factor = np.logaddexp(0, 2 * both) - np.logaddexp(0, 2 * log_ratio).sum(axis=0)
    # d ln p / d ln|ρ|. It is 0 for two linear antennas.
    slope = 2 * (special.expit(2 * both) - special.expit(2 * log_ratio))
    reach = np.maximum(polarization.below[0], polarization.above[0])[places][:, ends].T
    doubt = np.minimum(np.nan_to_num(reach) / 2, _LARGEST_DOUBT)
    # Where ln|ρ| is very uncertain, so is the slope at its estimate.
    slope += np.copysign(np.minimum(doubt, 1) ** 2 * (abs(log_ratio) < 2 * doubt), slope)
    moves = np.einsum("ef,fek->kf", slope * doubt, polarization.patterns[places][:, ends])
    errors = [
        Error("polarization", move, shared=index)
        for index, move in enumerate(moves)
        if abs(move).max() > 1e-7
    ]
    return replace(row, value=np.where(solved, row.value - factor, np.nan), errors=[*row.errors, *errors])


def gain_standards(standards: Sequence[Standard]) -> list[Measurement]:
    """Rows for the standards that state a gain."""
    rows = []
    for one in standards:
        if one.realized_gain_dbi is not None and (known := np.isfinite(one.realized_gain_dbi)).any():
            assert one.u_realized_gain_db is not None
            value, size = (
                db[known][np.newaxis] / DB_PER_LOG_POWER
                for db in (one.realized_gain_dbi, one.u_realized_gain_db)
            )
            rows.append(
                Measurement(
                    standard_label(one), (one.name,), one.frequency_hz[known], value, [standard_error(size)]
                )
            )
    return rows


def gain_of(
    network: Network | None, name: str, frequency_hz: Floats, reflection: Sweep | None, stated: Uncertainties
) -> Gain:
    if network is None or name not in network.columns:
        return Gain.unknown(frequency_hz.size)
    places: Indices = find_frequencies(network.frequency_hz, frequency_hz)

    def own(values: Floats) -> Floats:
        return np.where(places >= 0, values[0, places, network.columns[name]], np.nan)

    realized_dbi = DB_PER_LOG_POWER * own(network.estimate)
    loss_db, u_loss_db = np.full((2, frequency_hz.size), np.nan)
    if reflection and (known := np.isfinite(realized_dbi)).any():
        magnitude = abs(reflection.at(frequency_hz[known]))
        loss_db[known] = -DB_PER_LOG_POWER * np.log1p(-(magnitude**2))
        u_loss_db[known] = (
            DB_PER_LOG_POWER * 2 * magnitude * stated.get("reflection_error") / (1 - magnitude**2)
        )
    budget_db = {source: DB_PER_LOG_POWER * np.sqrt(own(one)) for source, one in network.variances.items()}
    half_width_db = DB_PER_LOG_POWER * own(network.above)
    return Gain(realized_dbi, budget_db, own(network.dof), half_width_db, loss_db, u_loss_db)
