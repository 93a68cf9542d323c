"""One turntable of an ETS-Lindgren 2090."""

import re

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import START_DELAY_S, Motor, PositionerEmulator

_DEVICE_ERROR, _BLOCKED, _BAD_COMMAND, _POWER_ON = 8, 16, 32, 128
FAULT_BITS = {"stall": 1 << 2, "limit": 1 << 5}


class Ets2090Emulator(PositionerEmulator):
    keeps_position = True
    device_type: str | None = None
    """The reply to TYP?. By default it agrees with the settings. Empty for firmware that has no TYP?."""

    def power_up(self) -> None:
        self._motor = self.channels[None]
        self._wraps: bool = self._motor.settings.wraps
        self._decimals = 0
        self._events = _POWER_ON
        self._faults = 0

    def blocked(self, motor: Motor) -> None:
        self._faults |= FAULT_BITS[motor.obstacle or "stall"]
        self._events |= _DEVICE_ERROR

    def handle(self, command: bytes) -> None:
        motor = self._motor
        match text := command.decode("latin-1").strip():
            case "*IDN?":
                self.send(f"EMCO,2090-TT,{SERIAL_NUMBER},REV 3.12\n")
            case "TYP?" if self.device_type != "":
                self.send(f"{self.device_type or turntable_type(motor)}\n")
            case "N1" | "N2":
                self._decimals = int(text[1]) - 1
            case "CP?":
                position_deg = round(motor.position_deg, self._decimals)
                self.send(f"{position_deg % 360 if self._wraps else position_deg + 0.0:.{self._decimals}f}\n")
            case "*OPC?":
                self.send("0\n" if motor.moving else "1\n")
            case "*ESR?":
                self.send(f"{self._events}\n")
                self._events = 0
            case "ERR?":
                self.send(f"{self._faults}\n")
                self._faults = 0
            case "ST":
                motor.stage.stop()
            case _ if order := re.fullmatch(r"SK([PN]?) *([-+]?\d{1,3})(\.\d)?", text):
                self._seek(order[1], float(order[2] + ((order[3] or "") if self._decimals else "")))
            case _ if not re.fullmatch(r"S[1-8]", text):
                self.rejected.append(command)
                self._events |= _BAD_COMMAND

    def _seek(self, way: str, target_deg: float) -> None:
        motor = self._motor
        if self._faults or (self._wraps and not 0 <= target_deg < 360):
            self._events |= _BLOCKED
            return
        seek(self, motor, way, target_deg)


def turntable_type(motor: Motor) -> str:
    return "TT NRM CONT" if motor.settings.wraps else "TT NRM NONCONT"


def seek(emulator: PositionerEmulator, motor: Motor, way: str, target_deg: float) -> None:
    """`way` is P, N or nothing, as in SKP, SKN and SK."""
    distance_deg = target_deg - motor.position_deg
    if motor.settings.wraps:
        ways_deg = {"P": distance_deg % 360, "N": -(-distance_deg % 360)}
        distance_deg = ways_deg.get(way) or (distance_deg + 180) % 360 - 180
    if way != ("N" if distance_deg > 0 else "P"):
        emulator.go(motor, round(motor.position_deg + distance_deg, 6), START_DELAY_S)
