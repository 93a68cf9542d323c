"""Patterns that two rolled antennas cannot give. They stop the reduction of a scan."""

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.reduction.fit import HarmonicFit
from polrange.analysis.reduction.harmonics import CROSS, SIGNAL, Term
from polrange.errors import PolrangeError

_WEAK_HAND = 10 ** (-35 / 10)
_STUCK_AXIS = {"chi": (Term(1, 0), Term(-1, 0)), "phi": (Term(0, 1), Term(0, -1))}


class ReversedAxis(PolrangeError):
    """The signal follows φ − χ in both hands, which only a wrong direction of one axis explains."""


class UncoupledPair(PolrangeError):
    """No usable signal follows φ + χ. Two circular antennas of opposite sense would explain that."""


def check_pattern(fit: HarmonicFit) -> None:
    """Refuse a scan whose strongest part, at most frequencies, is not where two rolled antennas put it."""

    def power(terms: tuple[Term, ...]) -> Floats:
        return np.asarray(sum(abs(fit.coefficient(term)) ** 2 for term in terms))

    def stands_out(terms: tuple[Term, ...], above: Floats | float) -> bool:
        noise = np.nan_to_num(sum(fit.coefficient_noise(term) for term in terms))
        return bool(np.mean(power(terms) > np.maximum(above, 8 * noise)) > 0.5)

    if fit.resolves(*CROSS) and stands_out(CROSS, power(SIGNAL)):
        # A reversed axis moves both harmonics here. An echo between opposite hands fills one bin only.
        if all(stands_out((term,), _WEAK_HAND * power(CROSS)) for term in CROSS):
            raise ReversedAxis(
                "one axis turns the wrong way: the signal follows phi - chi, not phi + chi. Check "
                "`direction` under [phi] and [chi]."
            )
        raise UncoupledPair(
            "the signal follows phi - chi, in one hand only. Either the two antennas are circular and of "
            "opposite sense, so that only an echo couples them, or one axis turns the wrong way. A scan of "
            "two linear antennas tells which."
        )
    for axis, terms in _STUCK_AXIS.items():
        if fit.resolves(*CROSS, *terms) and stands_out(terms, power(SIGNAL)):
            raise PolrangeError(
                f"the signal does not follow {axis}. Check that this antenna really turns with its axis."
            )
    noise = np.nan_to_num(sum(fit.coefficient_noise(term) for term in SIGNAL))
    if np.mean(power(SIGNAL) > 8 * noise) < 0.01:
        raise UncoupledPair(
            "no signal follows phi + chi above the noise. Two circular antennas of opposite sense do not "
            "couple. For any other pair, check the source, the cables, that both antennas turn, and that "
            "the angles are in degrees."
        )
