"""Newport ESP300, ESP301 and ESP302."""

import logging
import re

from pydantic import Field

from polrange_drivers.link import Link, LinkSettings, open_link
from polrange_drivers.positioners.controller import Controller, target_counts
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError
from polrange_drivers.settings import AxisSettings, SlideSettings, unit_of

_IDENTITY = r"ESP ?30[012]"
_UNITS = {"deg": (7, "degrees"), "mm": (2, "millimetres")}
_EMERGENCY_STOP = 4
_ERROR_QUEUE = 10
# An axis's error code is 100 times its number, plus one of these.
_FAULTS = {
    2: "an amplifier fault",
    3: "a following error (a stall)",
    4: "its positive limit switch",
    5: "its negative limit switch",
}


class _EspController(Controller):
    def __init__(self, link: Link, bench: Bench) -> None:
        super().__init__(link, bench)
        self.unclaimed: dict[int, str] = {}
        """Faults of axes that are not open yet. All axes share one error queue, and reading empties it."""

    def close(self) -> None:
        for fault in self.unclaimed.values():
            logging.getLogger(__name__).warning(
                "Warning: %s %s. It will not report this again: inspect that stage before you move it.",
                self.link.name,
                fault,
            )


class Esp:
    class Settings(AxisSettings, LinkSettings):
        channel: int = Field(default=1, ge=1, le=3)
        baud_rate: int = Field(default=19200, gt=0)
        timeout_s: float = Field(default=6, gt=0, le=3600)
        """The controller is silent for up to 5 s after it hits a limit."""

    class SettingsForSlide(SlideSettings, Settings):
        pass

    can_scan = True
    can_set_speed = True

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._axis = axis = settings.channel
        self._link = link = open_link(settings, bench, "Newport ESP", write_end="\r", read_end="\n")
        self._controller = controller = _EspController.attach(link, bench, axis, settings)
        version = link.identify("VE?", _IDENTITY)
        if fault := controller.unclaimed.pop(axis, ""):
            controller.note_fault(fault)
        # Commands that an earlier program got wrong are no concern of ours; its faults are.
        self._errors()
        self.identity = f"{version}, axis {axis}: {self._query(f'{axis}ID?')}"
        code, name = _UNITS[unit_of(settings)]
        if (unit := self._number("SN?")) != code:
            raise InstrumentError(
                f"Axis {axis} of {link.name} does not count in {name} ({axis}SN? is {unit:g}, not {code}). "
                f"Check `channel`, or set the stage up in {name} on the controller."
            )
        # Bits 8 and 9 of ZB tell a stepper with no encoder, whose step is a full step over its microsteps.
        if self._bits("ZB?") & 0x300 == 0x200:
            step_deg = self._number("FR?") / max(self._number("QS?"), 1)
        else:
            step_deg = self._number("SU?")
        self._counts_per_deg = 1 / max(step_deg, 1e-6)
        controller.require_step(settings, self._counts_per_deg)
        if self._bits("ZS?") & 1:
            controller.require_travel(
                settings, self._number("SL?"), self._number("SR?"), "widen SL and SR on the controller"
            )
        controller.require_speed(settings, self._number("VU?"))
        self._powered = self._flag("MO?")

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        counts = target_counts(self._settings, target_deg, self._counts_per_deg)
        self._check_faults()
        if not self._powered:
            self._command("MO")
            self._powered = True
        self._command(f"VA{speed_deg_s:.6f}")
        self._command(f"PA{counts / self._counts_per_deg:.6f}")

    def status(self) -> AxisStatus:
        self._controller.check()
        done = self._flag("MD?")
        position_deg = self._number("TP")
        # Every fault ends the move, and "done" is all that MD? says of it.
        if done:
            self._check_faults()
        return AxisStatus(position_deg, moving=not done)

    def stop(self) -> None:
        self._link.write_urgently(f"{self._axis}ST")

    def recover(self) -> None:
        self._link.recover()
        self._link.synchronize("VE?", _IDENTITY)
        self._check_faults()

    def close(self) -> None:
        """The motor stays on, and holds the antenna."""

    def _command(self, command: str) -> None:
        self._link.write(command := f"{self._axis}{command}")
        if errors := self._errors():
            raise self._link.refused(errors[0], "Check the stage's set-up on the controller.", command)

    def _check_faults(self) -> None:
        if errors := self._errors():
            self._controller.note_fault(f"reports {errors[0]}")
        elif self._powered and not self._flag("MO?"):
            self._controller.note_fault(f"has motor {self._axis} off, after a reset or an emergency stop")
        self._controller.check()

    def _errors(self) -> list[str]:
        """Empty the queue, which all axes share. Raises for a fault, and returns the other errors."""
        errors = []
        for _ in range(_ERROR_QUEUE + 1):
            reply = self._query("TB?")
            if not (match := re.fullmatch(r"(\d+) *, *\d+ *, *([ -~]*)", reply, re.ASCII)):
                raise self._link.garbled(reply, "an error code, a time and a text")
            if not (code := int(match[1])):
                break
            axis, cause = divmod(code, 100)
            fault = ""
            if code == _EMERGENCY_STOP:
                fault = f"was stopped by its emergency stop (error {code})"
            elif axis and cause in _FAULTS:
                fault = f"stopped axis {axis} on {_FAULTS[cause]} (error {code})"
            if axis and axis not in self._controller.axes:
                # It may be opened next. Other errors come from a socket with no stage on it.
                if fault:
                    self._controller.unclaimed.setdefault(axis, fault)
                continue
            self._controller.note_fault(fault)
            errors.append(f"error {code}, {match[2].lower()}")
        self._controller.check()
        return errors

    def _query(self, command: str) -> str:
        reply = self._link.query(command)
        # After a limit, a stray line can come before the reply.
        return self._link.read_line() if re.fullmatch(r"E(3[5-9]|4[0-2])\b.*", reply) else reply

    def _number(self, query: str) -> float:
        return self._link.number(self._query(f"{self._axis}{query}"))

    def _flag(self, query: str) -> bool:
        if (reply := self._query(f"{self._axis}{query}")) not in ("0", "1"):
            raise self._link.garbled(reply, "0 or 1")
        return reply == "1"

    def _bits(self, query: str) -> int:
        reply = self._query(f"{self._axis}{query}")
        if not (match := re.fullmatch(r"([0-9A-F]+)H?", reply, re.IGNORECASE | re.ASCII)):
            raise self._link.garbled(reply, "a hexadecimal number")
        return int(match[1], 16)
