"""Constants and angle arithmetic that all of the analysis uses."""

import numpy as np

from polrange.analysis.arrays import Floats

DB_PER_NEPER = 20 / np.log(10)
DB_PER_LOG_POWER = 10 / np.log(10)
NORMAL_COVERAGE = 1.959964
"""The coverage factor of a normal distribution for 95 %."""
LIGHT_M_S = 299_792_458.0


def wrapped(angle: Floats, period: float = 2 * np.pi) -> Floats:
    """The same angle within half a period of zero."""
    return np.asarray(angle - period * np.rint(angle / period))
