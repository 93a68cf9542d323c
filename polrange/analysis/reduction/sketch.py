"""A scan's sweep squeezed into a few columns, to study its readings one by one.

Each column is the sum of one band of frequencies, with a random phase for each frequency. The model is
linear, so such a sum follows it as a single frequency does. And a fault anywhere in the band shows in it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, batches, power_of
from polrange.analysis.reduction.harmonics import SIGNAL, WORN_HARMONICS, Term
from polrange.analysis.reduction.model import Model

_MOST_BANDS = 8
_MOST_VALUES = 1_000_000
# Power over its own noise. Chance gives this less than once in a thousand scans.
_SIGNIFICANT = 11.0
# Power over one reading's noise. A fine grid can show less than this, but it is not worth a second pass.
_HARMLESS_WEAR = 0.01


class Sketcher:
    """Collects the columns from the blocks that pass through `watching`."""

    def __init__(self, points: int, frequencies: int) -> None:
        count = max(1, min(_MOST_BANDS, frequencies, _MOST_VALUES // max(points, 1)))
        self._bands = list(batches(frequencies, -(-frequencies // count)))
        self._phases = np.exp(2j * np.pi * np.random.default_rng(0).random(frequencies)).astype(np.complex64)
        self._values = np.zeros((points, len(self._bands)), complex)

    def watching(self, blocks: Iterable[Complexes]) -> Iterator[Complexes]:
        start = 0
        for block in blocks:
            with np.errstate(invalid="ignore", over="ignore"):
                for column, band in enumerate(self._bands):
                    self._values[start : start + len(block), column] = block[:, band] @ self._phases[band]
            start += len(block)
            yield block

    @property
    def values(self) -> Complexes:
        """Shape (points, columns). Each column is scaled so that the pattern's peak is about 1."""
        size = abs(self._values)
        peak = np.quantile(size, 0.9, axis=0)
        return np.asarray(self._values / np.where(peak > 0, peak, size.max(axis=0) + 1e-300))


@dataclass(frozen=True)
class SketchFit:
    """Plain least squares of the columns, with a model that has the terms of worn joints."""

    model: Model
    coefficients: dict[Term, Complexes]
    """Of the resolved terms. Each has shape (columns,)."""
    residual: Complexes
    """Shape (points, columns)."""
    shows_wear: bool
    """True if a term of WORN_HARMONICS stands out of the noise, and is large enough to matter."""

    @cached_property
    def turn(self) -> Complexes:
        """exp(j(φ+χ)), shape (points,)."""
        samples = self.model.samples
        return np.asarray(np.exp(1j * np.radians(samples.phi_deg + samples.chi_deg)))

    @cached_property
    def pattern(self) -> Complexes:
        """The signal alone, shape (points, columns)."""
        plus, minus = (self.coefficients[term] for term in SIGNAL)
        return np.outer(self.turn, plus) + np.outer(self.turn.conj(), minus)

    @property
    def free_share(self) -> float:
        """The share of the noise power that the fit leaves in the residual."""
        return max(1 - len(self.coefficients) / len(self.residual), 1e-3)

    @cached_property
    def time_order(self) -> Indices | None:
        time_s: Floats | None = self.model.samples.time_s
        return None if time_s is None else np.argsort(time_s, kind="stable")


def fit_sketch(model: Model, values: Complexes) -> SketchFit:
    resolved = model.resolved
    inverse = np.linalg.inv(model.gram[np.ix_(resolved, resolved)])
    coefficients = np.zeros((len(model.terms), values.shape[1]), complex)
    coefficients[resolved] = inverse @ model.project(values)[resolved]
    residual = values - model.evaluate(coefficients)
    noise = power_of(residual).sum(axis=0) / max(len(values) - len(resolved), 1) + 1e-12
    worn = [place for place, index in enumerate(resolved) if model.terms[index] in WORN_HARMONICS]
    shares = np.mean(power_of(coefficients[resolved][worn]) / noise, axis=1)
    strength = shares / inverse.diagonal().real[worn]
    shows_wear = shares.sum() > _HARMLESS_WEAR and (
        strength.max() > _SIGNIFICANT or strength.mean() > 1 + 4 / np.sqrt(strength.size)
    )
    by_term = {model.terms[index]: coefficients[index] for index in resolved}
    return SketchFit(model, by_term, residual, bool(shows_wear))
