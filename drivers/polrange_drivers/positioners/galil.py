"""Galil DMC motion controllers, with a servo or a stepper."""

from typing import Literal

from pydantic import Field

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.positioners.controller import Controller, target_counts
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError
from polrange_drivers.settings import AxisSettings, SlideSettings

_REVISION = "\x12\x16"
_STEPPER_TYPES = (2, 2.5)
_STOP_CODES = {
    2: "its forward limit",
    3: "its reverse limit",
    6: "the abort input",
    7: "an abort command",
    8: "a position error (a stall)",
    11: "its abort input",
    12: "an encoder failure",
    15: "an amplifier fault",
    16: "a stepper position error (a stall)",
}


class _Refusal(InstrumentError):
    """The controller answered with a question mark."""


class Galil:
    class Settings(AxisSettings, LinkSettings):
        channel: Literal["A", "B", "C", "D", "E", "F", "G", "H"] = "A"
        counts_per_deg: float = Field(gt=0)
        baud_rate: int = Field(default=115200, gt=0)

    class SettingsForSlide(SlideSettings, Settings):
        pass

    can_scan = True
    can_set_speed = True

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._axis = axis = settings.channel
        self._link = link = open_link(settings, bench, "Galil DMC", write_end="\r")
        self._controller = Controller.attach(link, bench, axis, settings)
        self._target: int | None = None
        self._has_moved = False
        # Echo off. Its prompt goes with whatever an earlier run left on the line.
        link.write("EO0")
        link.recover()
        link.write(_REVISION)
        # Read as a line first: another instrument would never send the prompt.
        if "DMC" not in (model := _solicited(link.read_until([b"\n", b"?"]))).upper():
            raise link.wrong_instrument(model)
        link.read_until(b":")
        # Sets the high bit of whatever a stored program prints, so that it can be told from replies.
        self._ask("CW1")
        # A variable of ours on the controller, which a reset wipes. It is 1 once the zero is confirmed.
        # Its name is short because a DMC-141x takes only 40 characters in a line.
        self._mark = f"polr{axis}"
        try:
            self._zero_confirmed = self._values(self._mark) == [1]
        except _Refusal:
            self._ask(f"{self._mark}=0")
            self._zero_confirmed = False
        self.identity = (
            f"Galil {model.replace(_REVISION, '').strip()}, serial {self._ask('MG _BN')}, axis {axis}"
        )
        motor_type, *travel, motor_off = self._values(f"_MT{axis}", f"_BL{axis}", f"_FL{axis}", f"_MO{axis}")
        lowest_deg, highest_deg = (counts / settings.counts_per_deg for counts in travel)
        self._controller.require_travel(
            settings, lowest_deg, highest_deg, "widen BL and FL on the controller"
        )
        self._is_stepper = abs(motor_type) in _STEPPER_TYPES
        self._powered = not motor_off
        self._controller.require_step(settings, settings.counts_per_deg)

    @property
    def zero_doubt(self) -> str:
        return "" if self._zero_confirmed else f"{self._link.name} has restarted since it was last confirmed."

    def accept_zero(self) -> None:
        self.status()
        self._ask(f"{self._mark}=1")
        self._zero_confirmed = True

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        axis, counts_per_deg = self._axis, self._settings.counts_per_deg
        counts = target_counts(self._settings, target_deg, counts_per_deg)
        self._target = None
        # A new target is refused during a move.
        if self.status().moving:
            self._ask(f"ST{axis}")
            self._controller.wait_until(lambda: not self.status().moving)
        if not self._powered:
            self._ask(f"SH{axis}")
            self._powered = True
        # Older models round the speed down to an even number.
        self._ask(f"SP{axis}={max(2, round(speed_deg_s * counts_per_deg))}")
        self._ask(f"PA{axis}={counts}")
        self._ask(f"BG{axis}")
        self._target, self._has_moved = counts, True

    def status(self) -> AxisStatus:
        self._controller.check()
        axis = self._axis
        operands = [
            name + axis for name in ("_BG", "_TD" if self._is_stepper else "_TP", "_SC", "_MO", "_LF", "_LR")
        ]
        try:
            busy, counts, stop_code, motor_off, forward_clear, reverse_clear, mark = self._values(
                *operands, self._mark
            )
        except _Refusal:
            # These operands were accepted before, all but our variable.
            self._controller.note_fault("was reset")
            self._controller.check()
            raise
        if self._zero_confirmed and mark != 1:
            self._controller.note_fault("was reset")
        # A stop code lasts until the next move, so one from an earlier run counts only while its cause does.
        lasting = {2: not forward_clear, 3: not reverse_clear}.get(int(stop_code), motor_off)
        if stop_code in _STOP_CODES and (self._has_moved or lasting):
            cause = _STOP_CODES[int(stop_code)]
            self._controller.note_fault(f"stopped axis {axis} on {cause} (stop code {stop_code:g})")
        if motor_off and self._powered:
            self._controller.note_fault(f"has switched motor {axis} off")
        self._controller.check()
        # Step smoothing sends pulses after the profile has ended.
        pulsing = self._is_stepper and stop_code == 1 and self._target not in (None, counts)
        return AxisStatus(counts / self._settings.counts_per_deg, moving=bool(busy) or pulsing)

    def stop(self) -> None:
        self._target = None
        self._link.write_urgently(f"ST{self._axis}")
        self._link.read_until([b":", b"?"])

    def recover(self) -> None:
        self._link.recover()
        self._link.synchronize(_REVISION, "DMC")
        self._link.read_until(b":")
        self.status()

    def close(self) -> None:
        """The motor stays on, and holds the antenna."""

    def _ask(self, command: str) -> str:
        """A reply ends with a prompt, not with a line end."""
        self._link.write(command)
        reply = _solicited(self._link.read_until([b":", b"?"]))
        if reply.endswith("?"):
            self._link.write("TC1")
            reason = _solicited(self._link.read_until([b":", b"?"]))[:-1].strip()
            remedy = "Check `channel`, the limit switches and the axis's set-up on the controller."
            raise _Refusal(self._link.refused(reason, remedy, command))
        return reply[:-1].strip()

    def _values(self, *operands: str) -> list[float]:
        reply = self._ask(f"MG {','.join(operands)}")
        # A minus sign takes the place of the blank before a number.
        if len(words := reply.replace("-", " -").split()) != len(operands):
            raise self._link.garbled(reply, f"{len(operands)} numbers")
        return [self._link.number(word) for word in words]


def _solicited(reply: bytes) -> str:
    return reply.decode("ascii", errors="ignore")
