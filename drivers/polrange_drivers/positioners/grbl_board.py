"""The conversation with a GRBL board, which may speak of an alarm or a restart at any time."""

import logging
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from polrange_drivers.link import Link
from polrange_drivers.positioners.controller import Controller
from polrange_drivers.protocols import Bench, InstrumentError, LinkError

POLL_S = 0.2
"""GRBL's authors ask for no more than five status reports a second."""
JOG_CANCEL = b"\x85"
_BANNER = re.compile(r"Grbl\w* \d.*for help", re.IGNORECASE)
_COORDINATES = re.compile(r"\|(MPos|WPos|WCO):(-?\d+\.\d+(?:,-?\d+\.\d+){2,})(?=[|>])", re.ASCII)
_ALARMS = {"1": "a limit switch", "2": "a soft limit", "3": "a reset during a move"}
_REMEDIES = {
    "error:15": "GRBL's soft limits ($20) allow only -$130 to 0: keep limits_deg inside, or set $20=0."
}
_IDLE_DELAY, _REPORT_INCHES, _SOFT_LIMITS, _HOMING = 1, 13, 20, 22
# Jogs ignore the feed rate, and a restart sets it to 0. So we keep a mark in it: this many tens of inches
# a minute, plus a bit for each axis whose zero is confirmed. It survives a report in inches.
_MARK_TENS, _MM_IN_TEN_INCHES = 131, 254
# The work offset is in one report of every 30 at least.
_REPORTS_PER_OFFSET = 31
_LONGEST_PREAMBLE = 4000


@dataclass(frozen=True)
class Report:
    position_mm: list[float]
    moving: bool


def mark_feed(confirmed: set[int]) -> int:
    return _MM_IN_TEN_INCHES * (_MARK_TENS + sum(1 << index for index in confirmed))


class GrblBoard(Controller):
    def __init__(self, link: Link, bench: Bench) -> None:
        super().__init__(link, bench)
        self.mover: str | None = None
        self.move_s = 0.0
        self.last = Report([], moving=True)
        self._asked_s = -inf
        self._offset_mm: list[float] | None = None
        self._mm_per_unit = 1.0
        self._greet()
        # An empty line ends a half-sent one, and clears grblHAL's repeating error.
        link.write("")
        feed = self._feed()
        # Settings cannot be read while it finishes the jog of a run that was killed.
        self.halt()
        about = "\n".join(self.command("$I"))
        self.version = "".join(re.findall(r"\[VER:(.*)\]", about)).strip(":")
        matches = (re.fullmatch(r"\$(\d+)=(\d+\.?\d*)", line, re.ASCII) for line in self.command("$$"))
        self._settings = {int(match[1]): float(match[2]) for match in matches if match}
        self._mm_per_unit = 25.4 if self._settings.get(_REPORT_INCHES) else 1.0
        self._offset_mm = None if self._mm_per_unit != 1 else self._offset_mm
        if self._settings.get(_IDLE_DELAY, 255) != 255:
            logging.getLogger(__name__).warning(
                "Warning: %s lets go of its motors after each move, so an antenna may slip. Set $1=255.",
                link.name,
            )
        self.report_mm = 0.001 if self._mm_per_unit == 1 else 0.00254
        """The last digit of a reported position."""
        self.has_soft_limits = bool(self._settings.get(_SOFT_LIMITS))
        self.homes_to_origin = bool(
            re.search(r"\[OPT:\w*Z", about) or int(self._settings.get(_HOMING, 0)) & 8
        )
        """If so, its soft limits may allow positions above 0."""
        marks = {
            mark_feed(axes): axes
            for axes in ({index for index in range(3) if bits >> index & 1} for bits in range(8))
        }
        self.mark(marks.get(round(feed * self._mm_per_unit), set()))
        if self._mm_per_unit != 1:
            self.report()

    def mark(self, confirmed: set[int]) -> None:
        """Keep on the board which axes have a confirmed zero: 0 is X."""
        self.command(f"G21G94F{mark_feed(confirmed)}")
        self.confirmed = confirmed

    def setting(self, number: int) -> float:
        if not self._settings.get(number):
            raise self.link.garbled("", f"a list of settings with ${number}")
        return self._settings[number]

    def command(self, command: str) -> list[str]:
        """The lines before its `ok`, which means accepted and not done."""
        self.check()
        # A line feed alone: CR LF would earn two.
        self.link.write(command)
        lines: list[str] = []
        while (line := self._line()) != "ok":
            if line.startswith("error:"):
                remedy = _REMEDIES.get(line, "Look the code up in GRBL's documentation.")
                raise self.link.refused(line, remedy, command)
            if not re.fullmatch(r"\[.*\]|\$.*|<.*>", line) or len(lines) > 1000:
                raise self.link.garbled(line, "ok")
            lines.append(line)
        return lines

    def report(self) -> Report:
        for _ in range(_REPORTS_PER_OFFSET):
            self.check()
            self.clock.sleep(self._asked_s + POLL_S - self.clock.now_s())
            self._asked_s = self.clock.now_s()
            self.link.write_bytes(b"?")
            line = self._line()
            moving = self._is_moving(line)
            found = {
                name: [float(value) * self._mm_per_unit for value in values.split(",")]
                for name, values in _COORDINATES.findall(line)
            }
            self._offset_mm = found.get("WCO", self._offset_mm)
            if "WPos" in found and self._offset_mm:
                found["MPos"] = [sum(pair) for pair in zip(found["WPos"], self._offset_mm, strict=False)]
            if "MPos" in found:
                self.last = Report(found["MPos"], moving)
                return self.last
            if "WPos" not in found:
                break
        raise self.link.garbled(line, "a status report with a position")

    def recent_report(self) -> Report:
        """For an axis at rest, so that it does not slow the reports of one that moves."""
        self.check()
        return self.last if self.clock.now_s() < self._asked_s + POLL_S else self.report()

    def halt(self) -> None:
        def at_rest() -> bool:
            if moving := self.report().moving:
                self.link.write_bytes(JOG_CANCEL)
            return not moving

        self.wait_until(at_rest)

    def recover(self) -> None:
        self.overhear(self.link.recover())
        self.check()
        if self._feed() == 0:
            self.note_fault("was reset, and has lost its zero")
        self.check()

    def overhear(self, data: bytes) -> None:
        text = data.decode("latin-1")
        if alarm := re.search(r"ALARM:(\d+)", text):
            self.note_fault(f"raised {alarm[0]}, for {_ALARMS.get(alarm[1], 'a fault')}")
        if _BANNER.search(text):
            self.note_fault("was reset, and has lost its zero")

    def _feed(self) -> float:
        """In the unit of its reports. Also brings replies into step."""
        modes = self.link.synchronize("$G", r"^\[GC:|^ALARM|for help")
        self.overhear(modes.encode("latin-1"))
        self.check()
        if (line := self._line()) != "ok":
            raise self.link.garbled(line, "ok")
        if not (feed := re.search(r" F(\d+\.?\d*)[ \]]", modes, re.ASCII)):
            raise self.link.garbled(modes, "its modes, with a feed rate")
        return float(feed[1])

    def _line(self) -> str:
        """The next line that is neither empty nor a message."""
        for _ in range(20):
            line = self.link.read_line()
            self.overhear(line.encode("latin-1"))
            self.check()
            if line and not line.startswith("[MSG:"):
                break
        return line

    def _is_moving(self, line: str) -> bool:
        if not (match := re.fullmatch(r"<([A-Za-z]+)(:\d)?\|[ -~]*>", line)):
            raise self.link.garbled(line, "a GRBL 1.1 status report")
        if (state := match[1]) == "Alarm":
            self.note_fault(
                "is locked in its alarm state, which only you should end, with $H or $X. If it is locked "
                "again each time its port is opened, disable its auto-reset, or switch homing off with $22=0"
            )
        elif state not in ("Idle", "Jog"):
            self.note_fault(f"is in the state {state}, which polrange did not ask for")
        self.check()
        return state == "Jog"

    def _greet(self) -> None:
        """Wait for a first sign of life."""
        link, heard = self.link, b""
        deadline_s = time.monotonic() + link.settings.timeout_s
        # An Arduino is deaf for two seconds after its port is opened.
        while time.monotonic() < deadline_s and not re.search(rb"<\w+[|:,].*>|for help|ALARM", heard):
            if len(heard) > _LONGEST_PREAMBLE:
                break
            link.write_bytes(b"?")
            with suppress(LinkError):
                heard += link.read_until(b"\n", POLL_S)
        saw_banner = _BANNER.search(heard.decode("latin-1")) is not None
        if re.search(rb"<\w+,|Grbl 0\.", heard):
            raise InstrumentError(f"{link.name} is older than version 1.1. Update its firmware.")
        if heard and not saw_banner and not re.search(rb"<\w+[|:]|ALARM", heard):
            raise link.wrong_instrument(heard)
        self.overhear(_BANNER.sub("", heard.decode("latin-1")).encode("latin-1"))
        self.check()
        if not heard:
            raise LinkError(
                f"{link.name} did not answer '?' within {link.settings.timeout_s:g} s. Check its cable, "
                "`resource` and `baud_rate`; after a limit alarm it is silent until you reset it."
            )
