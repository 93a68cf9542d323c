"""Velmex VXM stepper controller. It turns one motor at a time, and counts steps without measuring them."""

import re
from contextlib import suppress

from pydantic import Field

from polrange_drivers.link import Link, LinkSettings, open_link
from polrange_drivers.positioners.controller import STOPPING_S, Controller, target_counts
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError
from polrange_drivers.settings import AxisSettings, SlideSettings

_FASTEST_STEPS_S = 6000
_LONGEST_COUNT = 8_388_607
_POSITION_QUERIES = {1: b"X", 2: b"Y", 3: b"Z", 4: b"T"}


class _Vxm(Controller):
    def __init__(self, link: Link, bench: Bench) -> None:
        super().__init__(link, bench)
        self.mover: int | None = None
        self.move_s = 0.0
        # On-line, with no echo. What an earlier run left on the line is thrown away.
        link.write_bytes(b"F")
        link.recover()
        # It answers nothing else while it finishes the move of a run that was killed.
        self.halt()
        version, date, self.motors = (self._read(name) for name in ("getD0", "getD1", "getD2"))
        if not re.fullmatch(r"\d\.\d+", version):
            raise link.wrong_instrument(version)
        self.identity = f"Velmex VXM {version} ({date})"
        # Tell us of limit switches, and never overshoot a target to take up backlash.
        link.write_bytes(b"O1,B0,")

    def busy(self) -> bool:
        self.link.write_bytes(b"V")
        for _ in range(8):
            if state := self.heard(self.link.read_exactly(1)):
                break
        if state in ("J", "b"):
            self.note_fault("is back in local mode, so it was reset and has lost its zero")
        self.check()
        if state not in ("B", "R"):
            raise self.link.garbled(state, "B or R")
        return state == "B"

    def steps(self, motor: int) -> int:
        self.link.write_bytes(_POSITION_QUERIES[motor])
        reply = self.heard(self.link.read_until(b"\r")) or self.heard(self.link.read_until(b"\r"))
        self.check()
        if not re.fullmatch(r"[-+]\d{7}", reply, re.ASCII):
            raise self.link.garbled(reply, "a sign and seven digits")
        return int(reply)

    def heard(self, data: bytes) -> str:
        """Without the marks that come unasked: ^ at the end of a move, and O at a limit switch."""
        if b"O" in data:
            self.note_fault("ran into a limit switch")
        return data.translate(None, b"^O\r\n").decode("latin-1")

    def halt(self) -> None:
        # D ramps down. K would stop dead, and lose steps.
        if self.busy():
            self.link.write_bytes(b"D")
            self.wait_until(lambda: not self.busy())

    def close(self) -> None:
        """Give the front panel back."""
        with suppress(InstrumentError):
            self.link.write_bytes(b"Q")

    def _read(self, name: str) -> str:
        # These replies have no sure terminator. A command that is sent during one may lock the controller.
        self.link.write_bytes(f"{name}\r".encode())
        reply = self.link.read_exactly(1)
        while len(reply) < 100 and (more := self.link.read_waiting()):
            reply += more
        return reply.decode("latin-1").strip("^\r\n ")


class Vxm:
    class Settings(AxisSettings, LinkSettings):
        channel: int = Field(default=1, ge=1, le=4)
        counts_per_deg: float = Field(gt=0)

    class SettingsForSlide(SlideSettings, Settings):
        pass

    can_set_speed = True

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._motor = motor = settings.channel
        link = open_link(settings, bench, "Velmex VXM")
        self._vxm = vxm = _Vxm.attach(link, bench, motor, settings)
        if motor > 2 and vxm.motors != "4":
            raise InstrumentError(f"{link.name} has no second VXM, so no motor {motor}. Check `channel`.")
        longest_deg = _LONGEST_COUNT / settings.counts_per_deg
        vxm.require_travel(settings, -longest_deg, longest_deg, "check counts_per_deg")
        vxm.require_speed(settings, _FASTEST_STEPS_S / settings.counts_per_deg)
        vxm.require_step(settings, settings.counts_per_deg)
        self.identity = f"{vxm.identity}, motor {motor}"
        # The motors of a second VXM can be read only at rest.
        self.can_scan = motor <= 2
        self._steps = vxm.steps(motor) if self.can_scan or not vxm.busy() else 0

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        vxm, motor, counts_per_deg = self._vxm, self._motor, self._settings.counts_per_deg
        steps = target_counts(self._settings, target_deg, counts_per_deg)
        if vxm.mover == motor:
            vxm.halt()
        else:
            vxm.wait_until(lambda: not vxm.busy(), 2 * vxm.move_s + STOPPING_S)
        steps_s = min(max(round(speed_deg_s * counts_per_deg), 1), _FASTEST_STEPS_S)
        vxm.mover, vxm.move_s = motor, abs(steps - self._steps) / steps_s
        # Without C, R replays earlier moves. Whole numbers only: a point ends a command, and -0 sets zero.
        vxm.link.write_bytes(f"CS{motor}M{steps_s},IA{motor}M{steps},R".encode())

    def status(self) -> AxisStatus:
        busy = self._vxm.busy()
        if self.can_scan or not busy:
            self._steps = self._vxm.steps(self._motor)
        moving = busy and self._vxm.mover in (None, self._motor)
        return AxisStatus(self._steps / self._settings.counts_per_deg, moving)

    def stop(self) -> None:
        self._vxm.heard(self._vxm.link.write_urgently(b"D"))

    def recover(self) -> None:
        self._vxm.heard(self._vxm.link.recover())
        self._vxm.busy()

    def close(self) -> None:
        """The bench closes the controller, after both axes."""
