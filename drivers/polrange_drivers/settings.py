"""The configuration keys that every driver has. A driver's own `Settings` extends one of these."""

from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Section(BaseModel):
    """A table of polrange.toml."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        table = dict(table)
        for key, field in cls.model_fields.items():
            if isinstance(typed := table.get(key), str):
                kinds = [field.annotation, *get_args(field.annotation)]
                choices = [
                    choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)
                ]
                table[key] = next(
                    (one for one in choices if str(one).lower() == typed.strip().lower()), typed
                )
        return table


class AxisSettings(Section):
    driver: str
    direction: Literal["cw", "ccw"]
    """How rising positions turn the antenna, seen from the other one."""
    limits_deg: tuple[float, float]
    """Positions that must never be passed."""
    zero_deg: float = 0
    """The position at which the antenna is level."""
    speed_deg_s: float = Field(default=5, gt=0, le=3600)
    tolerance_deg: float = Field(default=0.1, gt=0, le=5)
    """How far from its target a finished move may end."""
    settle_s: float = Field(default=0.2, ge=0, le=600)
    backlash_deg: float = Field(default=0, ge=0, le=20)
    """If above 0, the axis comes to every target from this far below it."""
    trust_zero_after_restart: bool = False
    """True if the position is right after every restart of the controller, so that nobody need be asked."""

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if not self.limits_deg[0] < self.limits_deg[1]:
            raise ValueError(f"limits_{unit_of(self)} must be [lowest, highest]")
        return self


class SlideSettings(AxisSettings):
    """A linear axis. A driver that can drive one has `SettingsForSlide`, made of this and its `Settings`.

    The user writes "mm" in each key in place of "deg", as in `limits_mm`. The driver need not know: it gets
    millimetres wherever it would get degrees.
    """

    model_config = ConfigDict(alias_generator=lambda key: key.replace("_deg", "_mm"), serialize_by_alias=True)

    direction: Literal["apart", "closer"]  # type: ignore[assignment]
    """How rising positions move the antennas."""
    zero_distance_m: float
    """The separation when the slide is at `zero_mm`."""
    least_distance_m: float = Field(gt=0, exclude=True)
    """The smallest separation at which both antennas can roll freely. The user gives it under [range]."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        low_mm, high_mm = allowed_travel(self)
        if low_mm + self.backlash_deg > high_mm:
            raise ValueError(
                "no position within limits_mm keeps the antennas least_distance_m apart. Check these keys, "
                "and direction and zero_distance_m"
            )
        return self

    @property
    def sign(self) -> int:
        return 1 if self.direction == "apart" else -1

    def distance_m(self, position_mm: float) -> float:
        return self.zero_distance_m + self.sign * (position_mm - self.zero_deg) / 1000

    def position_mm(self, distance_m: float) -> float:
        # Rounded to a nanometre, so that a distance which is exactly at a limit is not outside it.
        return round(self.zero_deg + self.sign * (distance_m - self.zero_distance_m) * 1000, 6)


def unit_of(settings: AxisSettings) -> str:
    """As it is written in messages and in the names of keys."""
    return "mm" if isinstance(settings, SlideSettings) else "deg"


def allowed_travel(settings: AxisSettings) -> tuple[float, float]:
    """The lowest and highest position to which an axis may be sent. A slide also keeps its least distance."""
    low, high = settings.limits_deg
    if not isinstance(settings, SlideSettings):
        return low, high
    closest_mm = settings.position_mm(settings.least_distance_m)
    return (max(low, closest_mm), high) if settings.sign > 0 else (low, min(high, closest_mm))


class ReceiverSettings(Section):
    driver: str
    averages: int = Field(default=1, ge=1, le=65536)
