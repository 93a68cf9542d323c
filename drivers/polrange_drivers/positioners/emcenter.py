"""ETS-Lindgren EMCenter with an EMControl 7006-001 card, and a turntable on one of the card's devices."""

import re
from typing import Literal

from pydantic import Field

from polrange_drivers.link import Link, open_link
from polrange_drivers.positioners import ets_turntable
from polrange_drivers.positioners.controller import Controller
from polrange_drivers.positioners.steadiness import Steadiness
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError, LinkError

_IDENTITY = r"EMCenter|EMControl"
_DEVICE_TYPE = r"(TT|TWR) [A-Z ]+"
_ERRORS = {
    1: "unknown command",
    2: "target too high",
    3: "target too low",
    4: "a scan is running",
    11: "bad argument",
    305: "no device is connected",
    350: "at a limit",
    351: "at a limit",
    352: "not allowed",
}
_MOST_LINES = 20


class _Mainframe(Controller):
    def __init__(self, link: Link, bench: Bench) -> None:
        super().__init__(link, bench)
        self.identity = self.query("*IDN?")
        if not re.search(_IDENTITY, self.identity, re.IGNORECASE):
            # It may be left over from a program that was killed.
            link.recover()
            self.identity = self.query("*IDN?")
        if not re.search(_IDENTITY, self.identity, re.IGNORECASE):
            raise link.wrong_instrument(self.identity)

    def query(self, command: str) -> str:
        self.link.write(command)
        return self.line()

    def line(self) -> str:
        """The manual ends a reply with CR in its text, and with LF in its examples. A setting may say OK."""
        for _ in range(_MOST_LINES):
            if (line := self.link.read_until([b"\r", b"\n"]).decode("latin-1").strip()) not in ("", "OK"):
                break
        return line


class EmCenter:
    class Settings(ets_turntable.TurntableSettings):
        slot: int = Field(default=1, ge=1, le=7)
        channel: Literal["A", "B"] = "A"
        baud_rate: int = Field(default=115200, gt=0)

    can_scan = True
    can_set_speed = False

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._link = link = open_link(settings, bench, "ETS-Lindgren EMCenter")
        device = f"{settings.slot}{settings.channel}"
        self._mainframe = mainframe = _Mainframe.attach(link, bench, device, settings)
        self.identity = f"{mainframe.identity}, device {device}"
        # A program that works writes 1A:CP?, and the manual 1ACP?.
        self._prefix = f"{device}:"
        try:
            device_type = self._query("TYP?")
        except InstrumentError:
            link.recover()
            self._prefix = device
            device_type = self._query("TYP?")
        if not device_type.startswith("TT"):
            raise InstrumentError(
                f"Device {device} of {link.name} is no turntable ({device_type!a}). Check `slot` and "
                "`channel`."
            )
        ets_turntable.require_type(link, settings, device_type)
        mainframe.require_step(settings, ets_turntable.COUNTS_PER_DEG)
        if not settings.wraps:
            limits_deg = (self._degrees("CL?"), self._degrees("WL?"))
            mainframe.require_travel(settings, *limits_deg, "widen the limits on the EMCenter")
        self._check_faults()
        if settings.speed_preset:
            self._command(f"S{settings.speed_preset}", "Choose a speed_preset that this table has.")
        self._watch = Steadiness(settings, bench.clock)
        self._watch.watch(self._position_deg)

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        self._check_faults()
        command = ets_turntable.seek_command(self._settings, self._position_deg(), target_deg)
        self._command(command, ets_turntable.SEEK_REMEDY)
        self._watch.expect(target_deg, self._settings.speed_deg_s)

    def status(self) -> AxisStatus:
        # Not *OPC?: the manual gives its reply both meanings. DIR? reads 0 in a reversal, so readings
        # count too.
        turning = self._link.number(self._query("DIR?")) != 0
        position_deg = self._position_deg()
        self._check_faults()
        return AxisStatus(position_deg, self._watch.moving(position_deg) or turning)

    def stop(self) -> None:
        self._watch.expect(None, self._settings.speed_deg_s)
        self._link.write_urgently(f"{self._prefix}ST")

    def recover(self) -> None:
        self._link.recover()
        self._command("", "")
        self._check_faults()

    def close(self) -> None:
        """The bench closes the link."""

    def _position_deg(self) -> float:
        # Never send CP with a value: that would give the table a new zero.
        return self._settings.position_deg(self._degrees("CP?"))

    def _degrees(self, query: str) -> float:
        return self._link.number(self._query(query).removesuffix("DEGREES"))

    def _check_faults(self) -> None:
        self._mainframe.check()
        self._mainframe.note_fault(ets_turntable.device_fault(int(self._link.number(self._query("ERR?")))))
        self._mainframe.check()

    def _query(self, query: str) -> str:
        reply = self._mainframe.query(self._prefix + query)
        if refusal := self._refusal(reply, "Check `slot`, `channel` and the fibre to the table.", query):
            raise refusal
        return reply

    def _command(self, command: str, remedy: str) -> None:
        """A setting may get no reply. So a query follows it, and all that comes before that reply is read."""
        if command:
            self._link.write(self._prefix + command)
        self._link.write(f"{self._prefix}TYP?")
        refusal = None
        for _ in range(_MOST_LINES):
            if re.fullmatch(_DEVICE_TYPE, line := self._mainframe.line()):
                if refusal and command:
                    raise refusal
                return
            refusal = refusal or self._refusal(line, remedy, command)
        raise LinkError(f"{self._link.name} keeps sending {line!a}. Check that no other program uses it.")

    def _refusal(self, reply: str, remedy: str, command: str) -> InstrumentError | None:
        if not (error := re.fullmatch(r"ERROR (\d+)", reply, re.ASCII)):
            return None
        reason = f"{reply}, {_ERRORS.get(int(error[1]), 'see its manual')}"
        return self._link.refused(reason, remedy, self._prefix + command)
