"""Setting the separation, by a slide or by hand, and choosing the separations to measure at."""

import math

import numpy as np

from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator, rf_state
from polrange.analysis.arrays import Floats
from polrange.analysis.solution.separations import LEAST_SPAN, noise_gain
from polrange.errors import UsageError

_PROPOSED = 10
_TRIES = 400
# A typed distance that is further than this share from the planned one is more likely a slip.
_LARGEST_MISS = 0.1


def ask_for_separation(equipment: Equipment, operator: Operator, planned_m: float, least_m: float) -> float:
    """Have the operator slide the antennas apart. Returns the distance that was reached."""
    rf = rf_state(equipment.set_rf(False))
    operator.tell(f"{rf} Slide the antennas to a separation of {planned_m:g} m. Do not turn them.")
    prompt = f"When everyone is clear, type the distance reached in metres, or Enter for {planned_m:g}: "
    while answer := operator.ask(prompt).strip():
        try:
            reached_m = float(answer.replace(",", ".").removesuffix("m"))
        except ValueError:
            reached_m = math.nan
        if reached_m < least_m:
            operator.tell(f"That is closer than least_distance_m = {least_m:g}. Move the antennas apart.")
        elif abs(reached_m - planned_m) <= _LARGEST_MISS * planned_m:
            return reached_m
        else:
            operator.tell(f"Type a number of metres within {_LARGEST_MISS:.0%} of {planned_m:g}.")
    return planned_m


def propose_separations(near_m: float, far_m: float, frequency_hz: Floats) -> list[float]:
    """Ten separations in whole millimetres, closer together at the near end.

    Even steps hide the echo between the antennas wherever they are a multiple of half a wavelength. So the
    steps are varied at random, and the choice that serves the worst frequency best is kept.
    """
    if not (near_m > 0 and max(LEAST_SPAN * near_m, near_m + 0.05) <= far_m < math.inf):
        raise UsageError(
            f"A travel from {near_m:g} to {far_m:g} m is too short to extrapolate from. The far end "
            f"must be at least {LEAST_SPAN:g} times the near end; two to three times is good."
        )
    some_hz = frequency_hz[:: -(-frequency_hz.size // 100)]
    places = np.arange(_PROPOSED) + np.pad(
        np.random.default_rng(0).uniform(-0.4, 0.4, (_TRIES, _PROPOSED - 2)), [(0, 0), (1, 1)]
    )
    choices_m = np.clip((near_m * (far_m / near_m) ** (places / (_PROPOSED - 1))).round(3), near_m, far_m)
    return sorted(set(min(choices_m, key=lambda one_m: noise_gain(one_m, some_hz).max()).tolist()))
