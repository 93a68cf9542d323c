"""Roll angles in the method's convention against a controller's readings, within its limits."""

import math
from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats, Indices
from polrange.errors import UsageError
from polrange_drivers.settings import AxisSettings

_ROUNDING = 1e-9


@dataclass(frozen=True)
class AxisAngles:
    name: str
    settings: AxisSettings
    offset_deg: float = 0.0
    """The roll from `zero_deg` at which the operator found this mounting level."""

    @property
    def sign(self) -> int:
        return 1 if self.settings.direction == "cw" else -1

    @property
    def zero_deg(self) -> float:
        return self.settings.zero_deg + self.sign * self.offset_deg

    @property
    def lowest_deg(self) -> float:
        """The lowest reading that leaves room to approach it from below."""
        return self.settings.limits_deg[0] + self.settings.backlash_deg

    @property
    def highest_deg(self) -> float:
        return self.settings.limits_deg[1]

    @property
    def home_deg(self) -> float:
        return self.position_deg(0)

    def roll_deg(self, position_deg: float) -> float:
        return self.sign * (position_deg - self.zero_deg)

    def position_deg(self, roll_deg: float) -> float:
        """The reading for this roll, moved by whole turns only if the limits call for it."""
        wanted_deg = self.zero_deg + self.sign * roll_deg
        turns = _nearest_fit(0, self.lowest_deg - wanted_deg, self.highest_deg - wanted_deg, 360)
        if turns is None:
            raise UsageError(
                f"{self.name} cannot reach a roll of {roll_deg:g} deg (reading {wanted_deg:g}) within "
                f"{self.limits}. Check zero_deg and limits_deg under [{self.name}]."
            )
        return min(max(wanted_deg + 360 * turns, self.lowest_deg), self.highest_deg)

    def steps_within_limits(self, count: int) -> range:
        """The whole numbers i for which a roll of 360 i / count, taken from home, lies within the limits."""
        low_deg, high_deg = sorted(
            self.sign * (limit - self.home_deg) for limit in (self.lowest_deg, self.highest_deg)
        )
        return range(
            math.ceil(low_deg * count / 360 - _ROUNDING), math.floor(high_deg * count / 360 + _ROUNDING) + 1
        )

    def turn(self, count: int, margin_deg: float = 0.0) -> tuple[Floats, Indices]:
        """Ascending readings for the rolls 360 i / count, near home, and the i of each.

        `margin_deg` is left free at both ends if there is room for it.
        """
        step_deg = 360 / count
        home = round((self.home_deg - self.zero_deg) / step_deg)
        for margin in (margin_deg, 0.0):
            low_deg, high_deg = self.lowest_deg + margin, self.highest_deg - margin - (360 - step_deg)
            first = _nearest_fit(home, low_deg - self.zero_deg, high_deg - self.zero_deg, step_deg)
            if first is not None:
                steps = first + np.arange(count)
                positions_deg = np.clip(self.zero_deg + steps * step_deg, self.lowest_deg, self.highest_deg)
                return positions_deg, self.sign * steps % count
        raise UsageError(
            f"A turn of {self.name} in steps of {step_deg:g} deg does not fit within {self.limits}. It "
            f"needs {360 - step_deg:g} deg of travel, and up to a step more to line up with zero_deg. Widen "
            "the limits if the cables allow it."
        )

    @property
    def limits(self) -> str:
        low_deg, high_deg = self.settings.limits_deg
        backlash_deg = self.settings.backlash_deg
        return f"limits_deg = [{low_deg:g}, {high_deg:g}]" + (
            f", whose lowest {backlash_deg:g} deg are kept for backlash" if backlash_deg else ""
        )


def _nearest_fit(wanted: int, low: float, high: float, unit: float) -> int | None:
    """The whole number nearest `wanted` whose multiple of `unit` lies from `low` to `high`."""
    least, most = math.ceil(low / unit - _ROUNDING), math.floor(high / unit + _ROUNDING)
    return min(max(wanted, least), most) if least <= most else None
