"""What the two ETS-Lindgren controllers, the 2090 and the EMCenter, do alike."""

import re
from typing import Self

from pydantic import Field, model_validator

from polrange_drivers.link import Link, LinkSettings
from polrange_drivers.positioners.controller import require_one_turn, target_counts, unwrapped
from polrange_drivers.protocols import InstrumentError
from polrange_drivers.settings import AxisSettings

COUNTS_PER_DEG = 10
SEEK_REMEDY = "Keep limits_deg inside the controller's own limits. On a continuous table, set wraps = true."
_DEVICE_FAULTS = {
    1: "lost settings",
    2: "a motor that does not move",
    3: "a motor that does not stop",
    4: "motion in the wrong direction",
    5: "a limit switch",
    6: "a polarization limit",
    7: "a lost link to the motor base",
    8: "a flotation fault",
    9: "an encoder fault",
}


class TurntableSettings(AxisSettings, LinkSettings):
    tolerance_deg: float = Field(default=0.5, gt=0, le=5)
    speed_preset: int | None = Field(default=None, ge=1, le=8)
    """Left as it is if not given. `speed_deg_s` only says how fast that preset turns."""
    wraps: bool = False
    """True for a continuous table, whose reading goes from 359.9 to 0."""

    @model_validator(mode="after")
    def _one_turn(self) -> Self:
        if self.wraps:
            require_one_turn(self)
        return self

    def position_deg(self, reading_deg: float) -> float:
        return unwrapped(reading_deg, sum(self.limits_deg) / 2) if self.wraps else reading_deg


def require_type(link: Link, settings: TurntableSettings, device_type: str) -> None:
    """`device_type` is the reply to TYP?. One that does not say CONT or NONCONT is accepted."""
    if re.search(r"\bCONT\b", device_type) and not settings.wraps:
        raise InstrumentError(
            f"{link.name} is a continuous table ({device_type}). It takes the short way to each target, "
            "which would wind up the cables. Set wraps = true, with limits_deg such as [-5, 350]."
        )
    if "NONCONT" in device_type and settings.wraps:
        raise InstrumentError(f"{link.name} is not a continuous table ({device_type}). Remove wraps = true.")


def seek_command(settings: TurntableSettings, position_deg: float, target_deg: float) -> str:
    tenths = target_counts(settings, target_deg, COUNTS_PER_DEG)
    distance_deg = tenths / COUNTS_PER_DEG - position_deg
    # On a continuous table SK takes the short way. SKP and SKN do not, but would go a whole turn to
    # reach a target that the table has just passed.
    seek = "SK" if abs(distance_deg) < 90 else "SKP" if distance_deg > 0 else "SKN"
    return f"{seek} {(tenths % 3600 if settings.wraps else tenths) / COUNTS_PER_DEG:.1f}"


def device_fault(register: int) -> str:
    """What the reply to ERR? says, or nothing."""
    causes = [text for bit, text in _DEVICE_FAULTS.items() if register >> bit & 1]
    return f"reports {' and '.join(causes) or 'a fault'} (ERR? {register})" if register else ""
