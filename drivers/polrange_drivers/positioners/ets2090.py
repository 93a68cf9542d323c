"""ETS-Lindgren (EMCO) 2090 with a turntable. Each of its two devices has its own GPIB address."""

from typing import Self

from pydantic import Field, model_validator

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.positioners.controller import Controller, require_one_turn, target_counts, unwrapped
from polrange_drivers.protocols import AxisStatus, Bench
from polrange_drivers.settings import AxisSettings

_IDENTITY = r"2090-TT"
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
_DEVICE_ERROR, _BLOCKED, _BAD_COMMAND, _POWER_ON = 8, 16, 32, 128


class Ets2090:
    class Settings(AxisSettings, LinkSettings):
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

    can_scan = True
    can_set_speed = False

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._link = link = open_link(settings, bench, "ETS-Lindgren 2090")
        self._controller = Controller.attach(link, bench, None, settings, "resource")
        self.identity = link.identify("*IDN?", _IDENTITY)
        # Events from before this run; a device fault among them is still in ERR?.
        self._register("*ESR?")
        # Without N2 the controller drops the tenths of every target.
        self._command("N2", "This driver needs a 2090 with numeric mode N2.")
        if settings.speed_preset:
            self._command(f"S{settings.speed_preset}", "Choose a speed_preset that this table has.")

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        tenths = target_counts(self._settings, target_deg, 10)
        distance_deg = tenths / 10 - self.status().position_deg
        # On a continuous table SK takes the short way. SKP and SKN do not, but would go a whole turn to
        # reach a target that the table has just passed.
        seek = "SK" if abs(distance_deg) < 90 else "SKP" if distance_deg > 0 else "SKN"
        self._command(
            f"{seek} {(tenths % 3600 if self._settings.wraps else tenths) / 10:.1f}",
            "Keep limits_deg inside the controller's own limits; on a continuous table set wraps = true.",
        )

    def status(self) -> AxisStatus:
        self._controller.check()
        # Not DIR?, which reads 0 during a reversal.
        if (done := self._link.query("*OPC?")) not in ("0", "1"):
            raise self._link.garbled(done, "0 or 1")
        reply = self._link.query("CP?")
        position_deg = self._link.number(reply)
        self._events()
        if "." not in reply:
            # Another program or the other device has set N1, or the power-on event was lost.
            self._controller.note_fault("has stopped giving tenths of a degree, so it may have been reset")
            self._controller.check()
        if self._settings.wraps:
            position_deg = unwrapped(position_deg, sum(self._settings.limits_deg) / 2)
        return AxisStatus(position_deg, moving=done == "0")

    def stop(self) -> None:
        self._link.write_urgently("ST")

    def recover(self) -> None:
        self._link.recover()
        self._link.synchronize("*IDN?", _IDENTITY)
        self._events()

    def close(self) -> None:
        """The bench closes the link."""

    def _command(self, command: str, remedy: str) -> None:
        """The 2090 rejects a command in silence."""
        self._link.write(command)
        events = self._events()
        if events & (_BLOCKED | _BAD_COMMAND):
            reason = "unknown command" if events & _BAD_COMMAND else "out of range or blocked"
            raise self._link.refused(reason, remedy, command)

    def _events(self) -> int:
        """Reading either register clears it, so whatever it held is kept for the rest of the run."""
        if faults := self._register("ERR?"):
            causes = [text for bit, text in _DEVICE_FAULTS.items() if faults >> bit & 1]
            self._controller.note_fault(f"reports {' and '.join(causes) or 'a fault'} (ERR? {faults})")
        self._controller.check()
        events = self._register("*ESR?")
        if events & _POWER_ON:
            self._controller.note_fault("was reset")
        if events & _DEVICE_ERROR:
            self._controller.note_fault("reports a device fault")
        self._controller.check()
        return events

    def _register(self, query: str) -> int:
        reply = self._link.query(query)
        if not reply.removeprefix("+").isdecimal():
            raise self._link.garbled(reply, "a whole number")
        return int(reply)
