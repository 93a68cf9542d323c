"""ETS-Lindgren (EMCO) 2090 with a turntable. Each of its two devices has its own GPIB address."""

from polrange_drivers.link import open_link
from polrange_drivers.positioners import ets_turntable
from polrange_drivers.positioners.controller import Controller
from polrange_drivers.positioners.ets_turntable import TurntableSettings
from polrange_drivers.protocols import AxisStatus, Bench, LinkError

_IDENTITY = r"2090-TT"
_DEVICE_ERROR, _BLOCKED, _BAD_COMMAND, _POWER_ON = 8, 16, 32, 128


class Ets2090:
    Settings = TurntableSettings

    can_scan = True
    can_set_speed = False

    def __init__(self, settings: TurntableSettings, bench: Bench) -> None:
        self._settings = settings
        self._link = link = open_link(settings, bench, "ETS-Lindgren 2090")
        self._controller = Controller.attach(link, bench, None, settings, "resource")
        self.identity = link.identify("*IDN?", _IDENTITY)
        self._controller.require_step(settings, ets_turntable.COUNTS_PER_DEG)
        ets_turntable.require_type(link, settings, self._device_type())
        # Events from before this run; a device fault among them is still in ERR?.
        self._register("*ESR?")
        # Without N2 the controller drops the tenths of every target.
        self._command("N2", "This driver needs a 2090 with numeric mode N2.")
        if settings.speed_preset:
            self._command(f"S{settings.speed_preset}", "Choose a speed_preset that this table has.")

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        command = ets_turntable.seek_command(self._settings, self.status().position_deg, target_deg)
        self._command(command, ets_turntable.SEEK_REMEDY)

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
        return AxisStatus(self._settings.position_deg(position_deg), moving=done == "0")

    def stop(self) -> None:
        self._link.write_urgently("ST")

    def recover(self) -> None:
        self._link.recover()
        self._link.synchronize("*IDN?", _IDENTITY)
        self._events()

    def close(self) -> None:
        """The bench closes the link."""

    def _device_type(self) -> str:
        try:
            return self._link.query("TYP?")
        except LinkError:
            # Old firmware ignores the question. If it only came late, the second try has it.
            self._link.recover()
            return "" if self._register("*ESR?") & _BAD_COMMAND else self._link.query("TYP?")

    def _command(self, command: str, remedy: str) -> None:
        """The 2090 rejects a command in silence."""
        self._link.write(command)
        events = self._events()
        if events & (_BLOCKED | _BAD_COMMAND):
            reason = "unknown command" if events & _BAD_COMMAND else "out of range or blocked"
            raise self._link.refused(reason, remedy, command)

    def _events(self) -> int:
        """Reading either register clears it, so whatever it held is kept for the rest of the run."""
        self._controller.note_fault(ets_turntable.device_fault(self._register("ERR?")))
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
