"""How the ratio of the two harmonics changes along one axis. With no fault it does not.

A change of gain multiplies c₊ and c₋ alike. So if some factor puts b₊ beside c₊ and b₋ beside c₋, then
(b₊/c₊ − b₋/c₋)/2 is free of wow. The profile is its average at each angle of the axis. A roll δ turns the
harmonics by +δ and −δ, and so is the imaginary part. The real part is an imbalance of their sizes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, power_of
from polrange.analysis.reduction.harmonics import (
    CROSS,
    LEAKAGE,
    SIGNAL,
    SPEED,
    TIME,
    WORN_ORDERS,
    WOW_ORDERS,
    Term,
    envelope_terms,
    other_axis,
    wow_terms,
)
from polrange.analysis.reduction.model import turns
from polrange.analysis.reduction.sketch import SketchFit

HIGHEST_ORDER = 12
# Of a coarse profile.
_LEAST_ERROR = np.radians(0.003)
# Wow times whatever lies in the cross bins shows in a profile, in about this many shapes.
_PRODUCT_SHAPES = 6
_SPARE_READINGS = 12
_LARGE_LEAKAGE = 10 ** (-45 / 20)


@dataclass(frozen=True)
class Profile:
    """Arrays along the axis have one row for each of its stops."""

    fit: SketchFit
    axis: str
    wow_orders: tuple[int, ...]
    """Those that the fit took out of the readings, and that the profile puts back."""

    @property
    def angle_deg(self) -> Floats:
        """Of each reading."""
        return self.fit.model.samples.angle_deg(self.axis)

    @property
    def stop(self) -> Indices:
        return self.fit.model.stops[self.axis]

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.stop)

    def by_stop(self, *columns: Floats) -> Floats:
        """The mean of each column of values, shape (stops, columns)."""
        return np.stack([np.bincount(self.stop, one) / self.counts for one in columns], axis=1)

    def waves(self, order: int) -> Floats:
        """The two shapes that come this often in a turn and are zero at zero roll."""
        return self.by_stop(self._turns[order].real - 1, self._turns[order].imag)

    @cached_property
    def values(self) -> Floats:
        """The imbalance and the roll in radians, shape (stops, 2)."""
        known, total = self.fit.coefficients, self._scatter
        factors: dict[tuple[Term, ...], Complexes | Floats] = {
            wow_terms(self.axis, order): self._turns[order] for order in self.wow_orders
        }
        if known.keys() >= set(envelope_terms(TIME)):
            factors[envelope_terms(TIME)] = self.fit.model.envelopes[TIME]
        for (plus, minus), factor in factors.items():
            total = total + (known[plus] @ self._weights[0] - known[minus] @ self._weights[1]) * factor
        if self.leakage_looks_alike:
            once = _once_a_turn(self.axis) & known.keys()
            total = total + sum(self._over_rows(term, known[term]) for term in sorted(once))
        return self.by_stop(total.real, total.imag)

    @property
    def values_with_drift(self) -> Floats:
        """`values`, with what the fitted drift of each harmonic adds beside the other one."""
        plus, minus = (self.fit.coefficients.get(term, 0 * self._shares) for term in envelope_terms(TIME))
        twice = self.fit.turn**2
        beside = minus @ self._weights[0] / twice - plus @ self._weights[1] * twice
        beside *= self.fit.model.envelopes[TIME]
        return self.values + self.by_stop(beside.real, beside.imag)

    @cached_property
    def noise(self) -> Floats:
        """The standard deviations of `values`."""
        powers = {term: power_of(one) for term, one in self.fit.coefficients.items() if not term.envelope}
        signal, cross = (sum(powers.pop(term) for term in terms) for terms in (SIGNAL, CROSS))
        product = (cross * sum(powers.values()) / signal * self._weakness) @ self._shares / 4
        floor = _LEAST_ERROR**2 + product * self.counts.size / _PRODUCT_SHAPES
        each = np.mean(np.square([self._scatter.real, self._scatter.imag]), axis=1) / self.fit.free_share
        # Few spare readings may show too little noise by chance, and then any shape seems to stand out.
        each *= 1 + _SPARE_READINGS / (self.fit.free_share * self._scatter.size)
        return np.asarray(np.sqrt(each / self.counts[:, np.newaxis] + floor))

    @property
    def hidden_roll_variance(self) -> float:
        """Of a mean roll error that noise hides here, and that the stronger harmonic alone would show."""
        weaker, stronger = np.sort(power_of(self._signal) @ self._shares)
        return float(np.mean(self.noise[:, 1] ** 2) / self.counts.size * (1 - weaker / stronger) ** 2)

    @cached_property
    def ignored(self) -> Floats:
        """Shapes that steady errors and a drift give, as columns."""
        if TIME not in self.fit.model.envelopes:
            return self.steady
        # With few rows, the drift of one harmonic does not average out of the other.
        drift = self.fit.model.envelopes[TIME] * self.fit.turn**2
        return np.hstack([self.steady, self.by_stop(drift.real, drift.imag)])

    @cached_property
    def steady(self) -> Floats:
        """Shapes that steady errors give, as columns. Stray signal comes twice a turn."""
        shapes, envelopes = [np.ones((self.counts.size, 1)), self.waves(2)], self.fit.model.envelopes
        if SPEED in envelopes:
            shapes.append(self.by_stop(envelopes[SPEED]))
        if 1 not in self.wow_orders and not self.leakage_looks_alike:
            shapes.append(self.waves(1))
        return np.hstack(shapes)

    @cached_property
    def leakage_looks_alike(self) -> bool:
        """With two cuts, leakage and the errors that come once a turn share their bins."""
        return len(_once_a_turn(self.axis) - self.fit.coefficients.keys()) == 1 and 1 not in self.wow_orders

    @cached_property
    def leakage(self) -> Complexes:
        """What strong leakage adds to imbalance + j·roll if it stays, at two phases: shape (stops, 2)."""
        if not self.leakage_looks_alike:
            return np.zeros((self.counts.size, 2), complex)
        sizes = np.sqrt(power_of(self._signal).sum(axis=0)) * (_LARGE_LEAKAGE + 0j)
        moved = self._over_rows(LEAKAGE, sizes)
        return np.asarray(self.by_stop(moved.real, moved.imag) @ np.array([[1, 1j], [1j, -1]]))

    def roll_without_leakage(self, imbalance_noise: Floats) -> tuple[Floats, Floats]:
        """The roll less the leakage that the imbalance shows, and the doubt in that as two columns."""
        free = free_of(self.ignored, imbalance_noise)
        seen = free @ self.leakage.real
        covariance = np.linalg.inv(np.eye(2) + seen.T @ seen)
        sizes = covariance @ seen.T @ free @ self.values[:, 0]
        in_roll = self.leakage.imag
        return self.values[:, 1] - in_roll @ sizes, in_roll @ np.linalg.cholesky(covariance)

    def response(self, change: Complexes) -> Complexes:
        """What this change of the readings adds at each. Its shape is (columns,) or (points, columns)."""
        plus, minus = self._weights
        return np.asarray(change @ plus * self.fit.turn.conj() - change @ minus * self.fit.turn)

    def _over_rows(self, term: Term, sizes: Complexes) -> Complexes:
        """The `response` to a term, as its mean over the rows. A missing reading must not favour one row."""
        along, across = (term.m, term.n) if self.axis == "phi" else (term.n, term.m)
        plus, minus = (
            sizes @ weights * self._turns[along - side] * np.exp(1j * (across - side) * self._rows_rad).mean()
            for side, weights in zip((1, -1), self._weights, strict=True)
        )
        return np.asarray(plus - minus)

    @cached_property
    def _rows_rad(self) -> Floats:
        model, other = self.fit.model, other_axis(self.axis)
        angle_deg, row = model.samples.angle_deg(other), model.stops[other]
        return np.asarray(np.radians(np.bincount(row, angle_deg) / np.bincount(row)))

    @cached_property
    def _scatter(self) -> Complexes:
        return self.response(self.fit.residual)

    @cached_property
    def _turns(self) -> dict[int, Complexes]:
        return turns(self.angle_deg, (*self.wow_orders, *WOW_ORDERS, HIGHEST_ORDER))

    @cached_property
    def _signal(self) -> Complexes:
        signal = np.array([self.fit.coefficients[term] for term in SIGNAL])
        return np.where(signal == 0, 1e-30, signal)

    @cached_property
    def _weakness(self) -> Floats:
        return np.asarray((1 / power_of(self._signal)).sum(axis=0))

    @cached_property
    def _shares(self) -> Floats:
        """Of the sketch's columns."""
        shares = 1 / (self._weakness * (np.mean(power_of(self.fit.residual), axis=0) + 1e-14))
        return np.asarray(shares / shares.sum())

    @cached_property
    def _weights(self) -> Complexes:
        return np.asarray(self._shares / self._signal / 2)


def profile_of(fit: SketchFit, axis: str) -> Profile | None:
    """None if the samples are too few, or too uneven."""
    known = fit.coefficients.keys()
    orders = tuple(
        order
        for order in WOW_ORDERS + WORN_ORDERS
        if known >= set(wow_terms(axis, order))
        and (abs(order) > 2 or (abs(order) == 1 and known >= _once_a_turn(axis)))
    )
    if known >= set(CROSS) and _are_apart(fit, [term for order in orders for term in wow_terms(axis, order)]):
        return Profile(fit, axis, orders)
    return None


def free_of(shapes: Floats, noise: Floats) -> Floats:
    """The matrix that takes a profile to independent values of unit noise, blind to these shapes."""
    directions, sizes, _ = np.linalg.svd(shapes / noise[:, np.newaxis])
    return np.asarray(directions[:, np.count_nonzero(sizes > 0.03 * sizes[0]) :].T / noise)


def _once_a_turn(axis: str) -> set[Term]:
    return {LEAKAGE, *wow_terms(axis, 1), *wow_terms(axis, -1)}


def _are_apart(fit: SketchFit, terms: list[Term]) -> bool:
    """True if each of these is nearly independent of every other harmonic, or the very same on this grid."""
    model = fit.model
    harmonics = [index for index, term in enumerate(model.terms) if not term.envelope]
    overlap = abs(model.gram[np.ix_([model.terms.index(term) for term in terms], harmonics)])
    overlap /= len(fit.residual)
    return bool(terms) and not ((overlap > 0.2) & (overlap < 0.95)).any()
