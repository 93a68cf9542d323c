"""A Galil DMC with stepper axes, or servos."""

import re
from dataclasses import dataclass

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import Motor, PositionerEmulator

# Step smoothing: the profile ends this long before the last pulse.
_SMOOTHING_S = 0.03
# As on a DMC-141x.
_LONGEST_LINE = 40
_UNRECOGNIZED = "1 Unrecognized command"


@dataclass
class _Axis:
    motor: Motor
    powered: bool = False
    target: int = 0
    stop_code: int = 1


class _Refused(Exception):
    """The text is what TC1 will say."""


class GalilEmulator(PositionerEmulator):
    terminator = b"\r"
    steppers = True

    def power_up(self) -> None:
        self._axes = {str(channel): _Axis(motor) for channel, motor in self.channels.items()}
        self._variables: dict[str, float] = {}
        self._echo = True
        self._marks_messages = False
        self._error = "0"

    def mark_zero(self) -> None:
        self._variables |= {f"polr{letter}": 1 for letter in self._axes}

    def blocked(self, motor: Motor) -> None:
        axis = self._axes[motor.settings.channel]
        axis.powered = motor.obstacle != "stall"
        axis.stop_code = 8 if motor.obstacle == "stall" else 2 if motor.rising else 3

    def print_message(self, text: str) -> None:
        """As a stored program may, at any time."""
        self.send(bytes(byte | 0x80 * self._marks_messages for byte in f"{text}\r\n".encode()))

    def handle(self, command: bytes) -> None:
        if self._echo:
            self.send(command + b"\r\n")
        for text in command.decode("latin-1").split(";"):
            try:
                if len(command) >= _LONGEST_LINE:
                    raise _Refused(_UNRECOGNIZED)
                reply = self._carry_out(text.strip())
            except _Refused as refusal:
                self._error = str(refusal)
                if self._error == _UNRECOGNIZED:
                    self.rejected.append(command)
                self.send("?")
                return
            self.send(":" if reply is None else f"{reply}\r\n:")

    def _carry_out(self, text: str) -> str | None:
        if text == "\x12\x16":
            return "DMC4020 Rev 1.3a"
        if text == "TC1":
            return self._error
        if text == "MG _BN":
            return f" {SERIAL_NUMBER}"
        if text.startswith("MG "):
            return "".join(f"{self._operand(name.strip()): .4f}" for name in text[3:].split(","))
        if setting := re.fullmatch(r"EO ?([01])", text):
            self._echo = setting[1] == "1"
        elif setting := re.fullmatch(r"CW ?([12])", text):
            self._marks_messages = setting[1] == "1"
        elif variable := re.fullmatch(r"([a-z][a-zA-Z]{0,7})=(\d+)", text):
            self._variables[variable[1]] = float(variable[2])
        elif order := re.fullmatch(r"(SH|ST|BG) ?([A-H])|(SP|PA)([A-H])=(-?\d+)", text):
            self._obey(order[1] or order[3], self._axis(order[2] or order[4]), int(order[5] or 0))
        elif text:
            raise _Refused(_UNRECOGNIZED)
        return None

    def _obey(self, name: str, axis: _Axis, value: int) -> None:
        motor = axis.motor
        if name in ("SH", "PA", "BG") and self._profiling(motor):
            raise _Refused("7 Command not valid while running")
        if name == "SH":
            axis.powered = True
        elif name == "ST" and self._profiling(motor):
            motor.stage.stop()
            axis.stop_code = 4
        elif name == "SP":
            if value <= 0:
                raise _Refused("6 Number out of range")
            motor.speed_deg_s = value / motor.counts_per_deg
        elif name == "PA":
            axis.target = value
        elif name == "BG":
            if not axis.powered:
                raise _Refused("20 Begin not valid with motor off")
            axis.stop_code = 1
            self.go(motor, axis.target / motor.counts_per_deg)

    def _profiling(self, motor: Motor) -> bool:
        if self.steppers:
            return abs(motor.target_deg - motor.position_deg) > _SMOOTHING_S * motor.speed_deg_s
        return motor.moving

    def _axis(self, letter: str) -> _Axis:
        if letter not in self._axes:
            raise _Refused("4 Operand error")
        return self._axes[letter]

    def _operand(self, name: str) -> float:
        if not name.startswith("_"):
            if name not in self._variables:
                raise _Refused("9 Variable error")
            return self._variables[name]
        axis = self._axis(name[3:])
        motor, profiling = axis.motor, self._profiling(axis.motor)
        on_switch = motor.obstacle == "limit" and axis.stop_code in (2, 3)
        values = {
            "_BG": profiling,
            # A stepper has no encoder for TP to read.
            "_TP": 0 if self.steppers else motor.counts,
            "_TD": motor.counts if self.steppers else 0,
            "_MT": -2 if self.steppers else 1,
            "_MO": not axis.powered,
            "_SC": 0 if profiling and axis.stop_code == 1 else axis.stop_code,
            "_LF": not (on_switch and motor.rising),
            "_LR": not (on_switch and not motor.rising),
            "_FL": 2**31 - 1,
            "_BL": -(2**31),
        }
        if name[:3] not in values:
            raise _Refused(_UNRECOGNIZED)
        return float(values[name[:3]])
