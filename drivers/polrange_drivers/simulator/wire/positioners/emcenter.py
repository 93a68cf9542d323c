"""An ETS-Lindgren EMCenter with turntables on its EMControl cards."""

import re

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.ets2090 import FAULT_BITS, seek, turntable_type
from polrange_drivers.simulator.wire.positioners.motor import Motor, PositionerEmulator


class EmCenterEmulator(PositionerEmulator):
    """The sources differ on the attributes below, so a driver must cope with each value of them."""

    keeps_position = True
    after_device = ":"
    acknowledges = True
    line_end = "\r"
    device_type: str | None = None
    travel_deg = (-999, 999)

    def power_up(self) -> None:
        self._faults = dict.fromkeys(self.motors.values(), 0)
        self._devices = {f"{one.settings.slot}{one.settings.channel}": one for one in self.motors.values()}

    def blocked(self, motor: Motor) -> None:
        self._faults[motor] |= FAULT_BITS[motor.obstacle or "stall"]

    def handle(self, command: bytes) -> None:
        text = command.decode("latin-1").strip()
        reply: object = "ERROR 1"
        if text == "*IDN?":
            reply = f"ETS Lindgren EMCenter version 4.3.4 {SERIAL_NUMBER}"
        elif parts := re.fullmatch(rf"([1-7][AB]){self.after_device}([A-Z*].*)", text):
            motor = self._devices.get(parts[1])
            reply = self._carry_out(motor, parts[2]) if motor else "ERROR 305"
        if reply == "ERROR 1":
            self.rejected.append(command)
        if reply != "OK" or self.acknowledges:
            self.send(f"{reply}{self.line_end}")

    def _carry_out(self, motor: Motor, text: str) -> object:
        wraps, position_deg = motor.settings.wraps, round(motor.position_deg, 1)
        replies = {
            "TYP?": self.device_type or turntable_type(motor),
            "CP?": f"{position_deg % 360 if wraps else position_deg + 0.0:.1f} DEGREES",
            "CL?": self.travel_deg[0],
            "WL?": self.travel_deg[1],
            "DIR?": (1 if motor.rising else -1) * motor.moving,
            # It does not wait for the move.
            "*OPC?": 1,
            "ERR?": self._faults[motor],
        }
        if text == "ERR?":
            self._faults[motor] = 0
        if text in replies:
            return replies[text]
        if text == "ST":
            motor.stage.stop()
        elif relabel := re.fullmatch(r"CP (-?[\d.]+)", text):
            motor.offset_deg += float(relabel[1]) - motor.position_deg
        elif order := re.fullmatch(r"SK([PN]?) (-?\d{1,3}(?:\.\d)?)", text):
            low_deg, high_deg = (0, 359.9) if wraps else self.travel_deg
            if self._faults[motor]:
                return "ERROR 352"
            if not low_deg <= (target_deg := float(order[2])) <= high_deg:
                return "ERROR 2" if target_deg > high_deg else "ERROR 3"
            seek(self, motor, order[1], target_deg)
        elif not re.fullmatch(r"S[1-8]", text):
            return "ERROR 1"
        return "OK"
