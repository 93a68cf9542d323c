"""What the analyzers with an error queue, a power level and a choice of parameter do alike."""

from abc import abstractmethod
from typing import Any

from pydantic import ValidationError

from polrange_drivers.link import Link
from polrange_drivers.protocols import Bench, InstrumentError, LinkError, ProtectiveTrip, Sweep
from polrange_drivers.receivers.analyzer import Analyzer, ReadBack
from polrange_drivers.receivers.commands import Commands

_MOST_POWER_ABOVE_DB = 0.5


class Vna(Analyzer):
    """Also meets `SwitchesParameter` and `LowersPower`. Its settings have `parameter` and `power_dbm`."""

    def __init__(self, link: Link, bench: Bench, settings: Any, commands: Commands) -> None:
        super().__init__(link, bench)
        self.settings = self._configured = settings
        self.commands = commands
        self._lowered_dbm: float | None = None

    @abstractmethod
    def send_power(self, level_dbm: float) -> None: ...

    @abstractmethod
    def read_power(self) -> float | None:
        """None if it has no source, or will not say."""

    def set_up_power(self) -> None:
        """Call in `set_up` before any sweep. An analyzer may silently raise a level that it cannot reach."""
        level_dbm = self.settings.power_dbm if self._lowered_dbm is None else self._lowered_dbm
        if level_dbm is None:
            return
        self.send_power(level_dbm)
        if (got_dbm := self.read_power()) is not None and got_dbm > level_dbm + _MOST_POWER_ABOVE_DB:
            self._rf_on = False if self.switch_rf(False) else None
            raise InstrumentError(
                f"{self.link.name} set {got_dbm:g} dBm, which is more than power_dbm = {level_dbm:g}. Add an "
                "attenuator, and give a power_dbm that the analyzer can reach."
            )

    def power_setting(self) -> ReadBack:
        """For `SetUp.settings`: the scan's level, even while the source is lowered."""
        level_dbm = self.read_power() if self._lowered_dbm is None else self._set_up.settings["power_dbm"]
        return {} if level_dbm is None else {"power_dbm": level_dbm}

    def lower_power(self, by_db: float) -> float:
        if (scan_dbm := self._set_up.settings.get("power_dbm")) is None:
            return 0.0
        scan_dbm = float(scan_dbm)
        with self.exchange():
            if not self._still_set_up:
                self._restore()
            # Some analyzers refuse a level below their range, and do not say where that ends.
            for share in (1, 0.75, 0.5, 0.25, 0):
                if self._takes_power(scan_dbm - share * by_db):
                    break
            level_dbm = self.read_power()
            self._lowered_dbm = level_dbm if by_db else None
            self.note_state()
        return 0.0 if level_dbm is None else scan_dbm - level_dbm

    def set_parameter(self, parameter: str | None) -> Sweep:
        keys = self._configured.model_dump() | ({"parameter": parameter} if parameter else {})
        try:
            self.settings = type(self._configured)(**keys)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InstrumentError(f"{self.link.name} cannot measure {parameter!a}: {reason}.") from None
        return self.configure(self._wanted_hz)

    def _takes_power(self, level_dbm: float) -> bool:
        try:
            self.send_power(level_dbm)
        except (LinkError, ProtectiveTrip):
            raise
        except InstrumentError:
            return False
        return True
