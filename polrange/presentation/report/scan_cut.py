"""One scan at one frequency: its readings and its 2-D spectrum. The rest of the sweep is never held."""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, batches
from polrange.desk.reduced import ReducedScan
from polrange.presentation.report.content import nearest

HIGHEST_ORDER = 4
ORDERS = np.arange(-HIGHEST_ORDER, HIGHEST_ORDER + 1)
# A bin that shares more than this with a fitted term would only show that term's absence.
_MOST_OVERLAP = 0.3


@dataclass(frozen=True)
class ScanCut:
    frequency_hz: float
    # These three run over the points that are used.
    phi_deg: Floats
    chi_deg: Floats
    voltage: Complexes
    harmonics: dict[tuple[int, int], complex]
    """The fitted coefficient of each (m, n), before any time gate."""

    @property
    def peak(self) -> float:
        return abs(self.harmonics[1, 1]) + abs(self.harmonics[-1, -1])

    def pattern(self, roll_deg: Floats) -> Complexes:
        """The two antennas' part alone, against φ + χ."""
        turn = np.exp(1j * np.radians(roll_deg))
        return np.asarray(self.harmonics[1, 1] * turn + self.harmonics[-1, -1] / turn)

    def spectrum(self) -> Complexes:
        """Shape (m, n) over ORDERS; NaN where the samples cannot tell a bin from a fitted one.

        Bins that were not fitted come from what the fit leaves, so an even grid gives its 2-D DFT.
        """
        lags = np.arange(-2 * HIGHEST_ORDER, 2 * HIGHEST_ORDER + 1)
        inner = slice(HIGHEST_ORDER, -HIGHEST_ORDER)
        fitted = np.zeros((ORDERS.size, ORDERS.size), complex)
        for (m, n), coefficient in self.harmonics.items():
            fitted[m + HIGHEST_ORDER, n + HIGHEST_ORDER] = coefficient
        rest, window = np.zeros_like(fitted), np.zeros((lags.size, lags.size), complex)
        for points in batches(self.voltage.size, 8192):
            phi, chi = (
                np.exp(1j * np.outer(np.radians(one[points]), lags)) for one in (self.phi_deg, self.chi_deg)
            )
            window += phi.T @ chi / self.voltage.size
            phi, chi = phi[:, inner], chi[:, inner]
            residual = self.voltage[points] - (phi @ fitted * chi).sum(axis=1)
            rest += (phi.conj().T * residual) @ chi.conj() / self.voltage.size
        for m, n in self.harmonics:
            overlap = window[np.ix_(ORDERS - m - lags[0], ORDERS - n - lags[0])]
            rest[abs(overlap) > _MOST_OVERLAP] = np.nan
        return np.where(fitted != 0, fitted, rest)


def cut_scan(reduced: ReducedScan, wanted_hz: float) -> ScanCut:
    """At the scan's frequency nearest to the wanted one."""
    scan, fit = reduced.scan, reduced.reduction.fit
    index = nearest(reduced.frequency_hz, wanted_hz)
    frequency_hz = float(reduced.frequency_hz[index])
    # The file's sweep need not ascend, as the reduction's does.
    column = nearest(scan.frequency_hz, frequency_hz)
    voltage = np.concatenate([block[:, column].astype(complex) for block in scan.blocks()])
    samples = scan.samples
    fraction = 0 if samples.sweep_fraction is None else samples.sweep_fraction[column]
    phi_deg, chi_deg = (
        angle_deg if travel_deg is None else angle_deg + fraction * travel_deg
        for angle_deg, travel_deg in (
            (samples.phi_deg, samples.phi_travel_deg),
            (samples.chi_deg, samples.chi_travel_deg),
        )
    )
    harmonics = {
        (term.m, term.n): complex(fit.coefficient(term)[index])
        for term in fit.terms
        if not term.envelope and max(abs(term.m), abs(term.n)) <= HIGHEST_ORDER
    }
    return ScanCut(frequency_hz, phi_deg, chi_deg, voltage, harmonics)
