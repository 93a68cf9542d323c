"""A stage that the operator turns by hand."""

from pydantic import Field

from polrange_drivers.positioners.controller import target_counts
from polrange_drivers.protocols import AxisStatus, Bench
from polrange_drivers.settings import AxisSettings

_COUNTS_PER_DEG = 100


class Manual:
    class Settings(AxisSettings):
        label: str = ""
        """What the prompts call it. polrange fills in phi or chi."""
        settle_s: float = Field(default=0, ge=0, le=600)

    identity = "turned by hand (positions are those asked for, not measured)"
    can_scan = False
    can_set_speed = False
    zero_doubt = ""

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._bench = bench
        self._position_deg: float | None = None

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        """Returns when the operator has finished, however long that takes."""
        target_deg = target_counts(self._settings, target_deg, _COUNTS_PER_DEG) / _COUNTS_PER_DEG
        if target_deg == self._position_deg:
            return
        # The way round matters: the short way may wind the cables.
        if self._position_deg is None:
            way = "staying between {:g} and {:g}".format(*self._settings.limits_deg)
        else:
            way = f"{'up' if target_deg > self._position_deg else 'down'} from {self._position_deg:g}"
        # Unknown, should the prompt be interrupted.
        self._position_deg = None
        self._bench.ask(
            f"Turn {self._settings.label or 'the stage'} to {target_deg:g} deg, {way}, then press Enter. "
        )
        self._position_deg = target_deg

    def status(self) -> AxisStatus:
        position_deg = self._settings.zero_deg if self._position_deg is None else self._position_deg
        return AxisStatus(position_deg, moving=False)

    def stop(self) -> None:
        """Nothing moves by itself."""

    def recover(self) -> None:
        """There is no link to lose."""

    def close(self) -> None:
        """There is no link to close."""
