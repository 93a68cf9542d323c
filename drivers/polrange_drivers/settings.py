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
    """How rising readings turn the antenna, seen from the other one."""
    limits_deg: tuple[float, float]
    """Readings never to be passed."""
    zero_deg: float = 0
    """The reading at which the antenna is level."""
    speed_deg_s: float = Field(default=5, gt=0, le=3600)
    tolerance_deg: float = Field(default=0.1, gt=0, le=5)
    """How far from its target a finished move may read."""
    settle_s: float = Field(default=0.2, ge=0, le=600)
    backlash_deg: float = Field(default=0, ge=0, le=20)
    """If above 0, every angle is approached in the direction of rising readings, from this far below."""

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if not self.limits_deg[0] < self.limits_deg[1]:
            raise ValueError("limits_deg must be [lowest, highest]")
        return self


class ReceiverSettings(Section):
    driver: str
    averages: int = Field(default=1, ge=1, le=65536)
