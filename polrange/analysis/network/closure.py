"""What spare rows show: scatter beyond the budget, and which row is to blame.

The test compares Σ w r² with what the budget expects of it; w is a row's weight and r its residual. Where it
fails, every row gets the extra variance τ² that makes the two equal (DerSimonian and Kacker's estimate). A
row that is clearly to blame gets the square of its own offset instead, and the others are judged without it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from polrange.analysis.arrays import Floats, Indices, Mask, frequency_bands
from polrange.analysis.network.least_squares import LinearFit, fit_linear, row_products
from polrange.analysis.network.observations import Observations

_WIDEN_BELOW = 0.05
_WARN_BELOW = 5e-4
_BLAME_BELOW = 0.02
# With no stated uncertainty, the other rows may agree by luck. Setting one aside then needs more proof.
_SET_ASIDE_BELOW = 1e-3
_BLAME_WITHIN_ALLOWANCE_BELOW = 0.003
# 0.02° or 0.003 dB. A smaller residual widens the intervals, but is not worth a warning.
_NEGLIGIBLE = np.radians(0.02)
# Two rows explain the misfit about as well, if leaving out one or the other changes χ² by less than this.
_SAME_BLAME = 6.0
_SAMPLED_FREQUENCIES = 5


@dataclass(frozen=True)
class Closure:
    variance: Floats
    """What each row gets beyond its budget, shape (parts, frequencies, rows)."""
    dof: Floats
    """How many rows there are to spare, shape (frequencies, rows)."""
    blamed: Mask
    """Shaped like `dof`. True where the variance is the row's own offset."""


@dataclass(frozen=True)
class Misfit:
    """Rows that disagree by far more than the budget allows."""

    suspects: list[str]
    """The label of the row to blame, or of the rows that cannot be told apart. Empty if all rows scatter."""
    frequency_hz: float
    """Where it is worst."""
    size: Floats
    """The offset of a suspect, or else the scatter of one row. Shape (parts,)."""
    significant: Mask
    """Which parts show it, shape (parts,)."""
    set_aside: bool = False
    """True if one row is so clearly to blame that the others are judged without it."""


def find_closure(observations: Observations, value: Floats) -> tuple[Closure, list[Misfit]]:
    """`value` is that of `observations`, unwrapped."""
    frequencies, rows = np.arange(value.shape[1]), np.arange(value.shape[2])
    blamed, misfits = np.zeros(rows.size, bool), []
    if rows.size == observations.unknown_count:
        return Closure(np.zeros(value.shape), np.zeros(value.shape[1:]), np.zeros(value.shape[1:], bool)), []
    while True:
        kept = rows[~blamed]
        residuals = _Residuals(observations.subset(frequencies, kept), value[..., kept])
        found = residuals.misfit()
        if found is None:
            break
        suspects, misfit = found
        misfits.append(misfit)
        if not misfit.set_aside:
            break
        blamed[kept[suspects]] = True
    offset = value - residuals.fit.estimate @ observations.design.T
    variance = residuals.excess()[..., np.newaxis] + blamed * offset**2
    dof = np.full(value.shape[1:], float(residuals.dof))
    return Closure(variance, dof, np.broadcast_to(blamed, dof.shape)), misfits


class _Residuals:
    """The residuals of one fit, beside what the budget expects. Arrays have shape (parts, frequencies)."""

    def __init__(self, observations: Observations, value: Floats) -> None:
        self._observations = observations
        design = observations.design
        self.dof = design.shape[0] - design.shape[1]
        self._unstated = np.asarray(observations.unstated.any(axis=-1))
        self.fit = fit = fit_linear(
            design, value, np.where(self._unstated[..., np.newaxis], 1.0, observations.variance)
        )
        # The share of a row's own error that stays in its residual: 1 less its leverage.
        spread = fit.inverse.reshape(*value.shape[:2], -1) @ row_products(design).T
        self._free = np.maximum(1 - fit.weight * spread, 0)
        self._squares = (fit.weight * fit.residual**2).sum(axis=-1)
        # How far Σ w r² falls if one row is left out.
        self._blame = (self._free > 1e-6) * fit.weight * fit.residual**2 / np.maximum(self._free, 1e-6)

        self._expected, self._firm, doubt = _expected_squares(observations, fit, self._free)
        self._scale = np.maximum(self._expected / self.dof, 1e-24)
        budget_dof = np.clip(self._expected**2 / np.maximum(doubt, 1e-300), 1, 1e5)
        ratio = self._squares / self._scale / self.dof
        chance = special.fdtrc(_effective_dof(observations, fit), budget_dof, ratio)
        self._chance = np.where(self._unstated, 1.0, chance)

    def excess(self) -> Floats:
        """τ². It is 0 where the budget explains the residuals."""
        count = self._chance.shape[1]
        # Chance alone fails one frequency in twenty, which is no reason to widen those intervals.
        failures = np.count_nonzero(self._chance < _WIDEN_BELOW, axis=1, keepdims=True)
        whole_band = special.bdtrc(failures - 1, count, _WIDEN_BELOW) <= _WIDEN_BELOW * 1.001
        widened = self._unstated | whole_band | (self._chance < _WIDEN_BELOW / count)
        unexplained = np.maximum(self._squares - self._expected, 0)
        return np.asarray(widened * unexplained / (self.fit.weight * self._free).sum(axis=-1))

    def misfit(self) -> tuple[Indices, Misfit] | None:
        """The worst disagreement that is worth a warning, and the rows that may cause it."""
        count = self._chance.shape[1]
        large = abs(self.fit.residual).max(axis=-1) > _NEGLIGIBLE
        least = np.where(self._unstated, 1e-10, self._scale)
        rest, outlier_chance = self._without_worst(self._squares, self._blame, least)
        outlier = outlier_chance < _BLAME_BELOW / count
        failed = large & np.where(self._unstated, outlier, self._chance < _WARN_BELOW / count)
        if failed.any():
            worst = np.unravel_index(np.where(failed, self._squares / least, -1).argmax(), failed.shape)
            rest_chance = special.chdtrc(self.dof - 1, rest[worst] * (self.dof - 1) / self._scale[worst])
            if self.dof == 1 or rest_chance > 0.001 or outlier[worst]:
                is_clear = not self._unstated[worst] or outlier_chance[worst] < _SET_ASIDE_BELOW
                return self._blaming(
                    self._blame[:, worst[1]] / rest[:, worst[1], np.newaxis], worst[0], worst[1], is_clear
                )
            at = np.s_[:, worst[1]]
            size = np.sqrt(self._squares[at] / (self.fit.weight * self._free)[at].sum(axis=-1))
            significant = failed.any(axis=1) | (self._chance[at] < _WIDEN_BELOW)
            frequency_hz = float(self._observations.frequency_hz[worst[1]])
            return np.array([], int), Misfit([], frequency_hz, size, significant)

        # A row can stay within an allowance and still stand far from all others. Judge that over the band.
        scale = self._scale
        squares, firm = (self._squares / scale).mean(axis=1), (self._firm / scale).mean(axis=1) / self.dof
        blame = (self._blame / scale[..., np.newaxis]).mean(axis=1)
        rest, outlier_chance = self._without_worst(squares, blame, np.maximum(firm, 1e-12))
        stands_out = (outlier_chance < _BLAME_WITHIN_ALLOWANCE_BELOW) & (firm < 0.5)
        stands_out &= large.any(axis=1) & ~self._unstated.any(axis=1)
        if not stands_out.any():
            return None
        part = np.where(stands_out, outlier_chance, 1).argmin()
        frequency = (self._blame[part, :, blame[part].argmax()] / scale[part]).argmax()
        return self._blaming(blame / rest[:, np.newaxis], part, frequency, True)

    def _without_worst(self, squares: Floats, blame: Floats, least: Floats) -> tuple[Floats, Floats]:
        """The mean square of the other rows, and the chance that one row stands so far from them."""
        worst, dof = blame.max(axis=-1), max(self.dof - 1, 1)
        rest = np.maximum((squares - worst) / dof, least)
        return rest, np.where(self.dof > 1, special.fdtrc(1, dof, worst / rest) * blame.shape[-1], 1.0)

    def _blaming(
        self, blame: Floats, part: np.intp, frequency: np.intp, is_clear: bool
    ) -> tuple[Indices, Misfit]:
        """`blame` has shape (parts, rows), in units of the other rows' mean square."""
        suspects = np.flatnonzero(blame[part] > max(blame[part].max() - _SAME_BLAME, 0))
        at = np.s_[:, frequency, blame[part].argmax()]
        significant = blame[:, blame[part].argmax()] > 9
        significant[part] = True
        return suspects, Misfit(
            [self._observations.labels[row] for row in suspects],
            float(self._observations.frequency_hz[frequency]),
            abs(self.fit.residual[at]) / np.maximum(self._free[at], 1e-6),
            significant,
            bool(is_clear) and suspects.size == 1 and self.dof > 1,
        )


def _expected_squares(observations: Observations, fit: LinearFit, free: Floats) -> Floats:
    """E[Σ w r²]; the same without the allowances; and its Welch–Satterthwaite sum.

    An error that moves the rows by g adds gᵀWg − bᵀ(AᵀWA)⁻¹b, with b = AᵀWg. The second term is the part
    that the unknowns absorb. For an error that all pairs share, that is all of it.
    """
    expected, firm, doubt = sums = np.zeros((3, *free.shape[:2]))
    for errors in observations.errors:
        if errors.size_above is not None:
            continue
        weight = fit.weight[..., errors.rows]
        if errors.independent or errors.worst_case:
            share = (weight * free[..., errors.rows] * errors.variance).sum(axis=-1)
        else:
            weighted, columns = weight * errors.size, observations.design[errors.rows].T
            absorbed = np.empty(expected.shape)
            for band in frequency_bands(absorbed.shape[1], columns.size):
                pulls = errors.by_error(weighted[:, band, np.newaxis, :] * columns)
                absorbed[:, band] = (pulls * (fit.inverse[:, band] @ pulls)).sum(axis=(-2, -1))
            share = np.maximum((weight * errors.variance).sum(axis=-1) - absorbed, 0)
        expected += share
        firm += 0 if errors.allowance else share
        if errors.inverse_dof is not None:
            doubt += share**2 * errors.inverse_dof.mean(axis=-1) / (1 if errors.shared else errors.rows.size)
    return sums


def _effective_dof(observations: Observations, fit: LinearFit) -> Floats:
    """The degrees of freedom of Σ w r². Shared errors make them fewer than the rows to spare.

    With Q the covariance of the weighted residuals, they are (tr Q)² / tr Q². Q is large and changes slowly,
    so it is formed at a few frequencies only.
    """
    design, count = observations.design, fit.weight.shape[1]
    rows, spare = design.shape[0], design.shape[0] - design.shape[1]
    if spare == 1 or all(one.independent or one.worst_case for one in observations.errors):
        return np.full(fit.weight.shape[:2], float(spare))
    sampled = np.unique(np.linspace(0, count - 1, _SAMPLED_FREQUENCIES).round().astype(int))
    weight = fit.weight[:, sampled]
    covariance: Floats = np.zeros((*weight.shape, rows))
    for errors in observations.errors:
        if errors.size_above is None:
            moves: Floats = (np.arange(rows)[:, np.newaxis] == errors.rows) * errors.size[
                :, sampled, np.newaxis
            ]
            joined = moves if errors.worst_case else errors.by_error(moves)
            covariance += joined @ joined.swapaxes(-1, -2)
    left: Floats = np.eye(rows) - design @ fit.inverse[:, sampled] @ design.T * weight[..., np.newaxis, :]
    left *= np.sqrt(weight)[..., np.newaxis]
    spread = left @ covariance @ left.swapaxes(-1, -2)
    dof = np.trace(spread, axis1=-2, axis2=-1) ** 2 / np.maximum((spread**2).sum(axis=(-2, -1)), 1e-300)
    return np.array([np.interp(np.arange(count), sampled, part) for part in np.clip(dof, 1, spare)])
