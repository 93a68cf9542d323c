"""A Newport ESP300."""

import re

from polrange_drivers.settings import unit_of
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import START_DELAY_S, Motor, PositionerEmulator

_RESOLUTION_DEG = 0.0005
_FASTEST_DEG_S = 3600
_TEXTS = {
    0: "NO ERROR DETECTED",
    3: "FOLLOWING ERROR THRESHOLD EXCEEDED",
    4: "POSITIVE HARDWARE LIMIT DETECTED",
    5: "NEGATIVE HARDWARE LIMIT DETECTED",
    6: "COMMAND DOES NOT EXIST",
    9: "AXIS NUMBER OUT OF RANGE",
    10: "MAXIMUM VELOCITY EXCEEDED",
    13: "MOTOR NOT ENABLED",
}


class EspEmulator(PositionerEmulator):
    terminator = b"\r"
    unit: int | None = None
    """By default, that of the axis's settings."""
    has_encoder = True
    checks_travel = True
    travel_deg = 100_000
    silent_after_limit_s = 2.0

    def power_up(self) -> None:
        self._errors: list[int] = []
        self._powered: set[Motor] = set()
        self._stray = ""

    def blocked(self, motor: Motor) -> None:
        if motor.obstacle == "stall":
            self._powered.discard(motor)
            self._error(3, motor)
        else:
            self._error(4 if motor.rising else 5, motor)
            self._stray = "E35\r\n"
            self.hold(self.silent_after_limit_s)

    def emergency_stop(self) -> None:
        for motor in self.motors.values():
            motor.stage.stop()
        self._powered.clear()
        self._error(4)

    def handle(self, command: bytes) -> None:
        for text in command.decode("latin-1").upper().replace(" ", "").strip().split(";"):
            parts = re.fullmatch(r"(\d*)([A-Z]{2})(\?|[-+]?\d*\.?\d+)?", text)
            reply = self._carry_out(int(parts[1] or 0), parts[2], parts[3] or "") if parts else NotImplemented
            if reply is NotImplemented:
                self.rejected.append(command)
                self._error(6)
            elif reply is not None:
                self.send(f"{self._stray}{reply}\r\n")
                self._stray = ""

    def _carry_out(self, axis: int, name: str, value: str) -> object:
        if (name, value) == ("VE", "?"):
            return "ESP300 Version 3.08 09/09/02"
        if (name, value) == ("TB", "?"):
            code = self._errors.pop(0) if self._errors else 0
            text = "EMERGENCY STOP ACTIVATED" if code == 4 else _TEXTS[code % 100]
            return f"{code}, {round(self.clock.now_s() * 2500) % 2**31}, {text}"
        if not (motor := self.channels.get(axis)):
            self._error(9)
            return None
        replies = {
            "ID?": f"URS150BCC, SN{SERIAL_NUMBER}",
            "SN?": self.unit or (7 if unit_of(motor.settings) == "deg" else 2),
            # Without an encoder, SU is only a number left in the set-up.
            "SU?": _RESOLUTION_DEG if self.has_encoder else 1,
            "ZB?": "300H" if self.has_encoder else "200H",
            "FR?": 100 * _RESOLUTION_DEG,
            "QS?": 100,
            "ZS?": "07H" if self.checks_travel else "00H",
            "SL?": -self.travel_deg,
            "SR?": self.travel_deg,
            "VU?": _FASTEST_DEG_S,
            "MO?": int(motor in self._powered),
            "MD?": int(not motor.moving),
            "TP": f"{motor.position_deg:.5f}",
        }
        if name + value in replies:
            return replies[name + value]
        if name + value == "MO":
            self._powered.add(motor)
        elif name + value == "ST":
            motor.stage.stop()
        elif name not in ("VA", "PA") or value in ("", "?"):
            return NotImplemented
        elif name == "VA" and not 0 < float(value) <= _FASTEST_DEG_S:
            self._error(10, motor)
        elif name == "VA":
            motor.speed_deg_s = float(value)
        elif motor in self._powered:
            self.go(motor, round(float(value) / _RESOLUTION_DEG) * _RESOLUTION_DEG, START_DELAY_S)
        else:
            self._error(13, motor)
        return None

    def _error(self, cause: int, motor: Motor | None = None) -> None:
        self._errors = [*self._errors, cause + (100 * motor.settings.channel if motor else 0)][:10]
