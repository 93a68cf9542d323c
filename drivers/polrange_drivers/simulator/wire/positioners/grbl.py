"""A GRBL 1.1 board, as far as jogging goes."""

import re
from collections.abc import Mapping
from typing import Any

from polrange_drivers.positioners.grbl_board import mark_feed
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import Motor, PositionerEmulator

_BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
_REAL_TIME = re.compile(rb"[?\x18\x85]")
_JOG = re.compile(r"\$J=(G21)?(G90)?(G53)?([XYZ])(-?\d+\.?\d*)(?:F(\d+\.?\d*))?")
_STEP_S = 0.005
# Not steps per degree, so that a host which takes "mm" for degrees turns the wrong amount.
_STEPS_PER_MM = 250


class GrblEmulator(PositionerEmulator):
    boot_s: float | None = None
    """If set, opening the port restarts the board, as on an Arduino, and it is deaf for this long."""

    def __init__(self, simulated_range: SimulatedRange, axes: Mapping[str, Any]) -> None:
        self.settings = {1: 255.0, 10: 1.0, 13: 0.0, 20: 0.0, 22: 0.0}
        for index in range(3):
            self.settings |= {100 + index: _STEPS_PER_MM, 110 + index: 1e7, 130 + index: 200}
        self.work_offset_mm = 7.5
        self.polled_s: list[float] = []
        super().__init__(simulated_range, axes)

    def power_up(self) -> None:
        self._locked = bool(self.settings[22])
        self._deaf = False
        self._feed: float = 0
        self._reports = 0
        self._jogs: list[tuple[Motor, float, float]] = []

    def mark_zero(self) -> None:
        self._feed = mark_feed({0, 1, 2})

    def reset(self) -> None:
        super().reset()
        self.send(_BANNER)

    def connected(self) -> None:
        super().connected()
        if self.boot_s:
            super().reset()
            self._deaf = True
            self.after(self.boot_s, self.reset)

    def blocked(self, motor: Motor) -> None:
        # A true stall would go unseen, since steps are only counted. This is the feed-hold button.
        self._jogs.clear()
        if motor.obstacle == "limit":
            self._locked = self._deaf = True
            self.send("ALARM:1\r\n[MSG:Reset to continue]\r\n")

    def take_command(self, unread: bytearray) -> bytes | None:
        # Real-time bytes overtake lines, so a ? straight behind a move still finds the board idle.
        found = _REAL_TIME.search(bytes(unread)) or re.match(rb"[^\r\n]*[\r\n]", bytes(unread))
        if found:
            del unread[found.start() : found.end()]
        return found[0] if found else None

    def handle(self, command: bytes) -> None:
        self._advance()
        if command == b"\x18":
            lost = self._locked or self._moving
            self.send("ALARM:3\r\n" * self._moving + _BANNER)
            self._cancel()
            self.power_up()
            self._locked = lost
        elif self._deaf:
            return
        elif command == b"?":
            self._report()
        elif command == b"\x85":
            self._cancel()
        else:
            error = self._line(command.decode("latin-1").strip().replace(" ", "").upper())
            if error in (3, 20):
                self.rejected.append(command)
            self.send(f"error:{error}\r\n" if error else "ok\r\n")

    @property
    def _moving(self) -> bool:
        return any(motor.moving for motor in self.motors.values())

    def _line(self, text: str) -> int:
        if text == "$$":
            self.send("".join(f"${number}={value:.3f}\r\n" for number, value in self.settings.items()))
        elif text == "$G":
            rate = f"{self._feed / 25.4:.1f}" if self.settings[13] else f"{self._feed:.0f}"
            self.send(f"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F{rate} S0]\r\n")
        elif text == "$I":
            if self._moving:
                return 8
            self.send(f"[VER:1.1h.20190830:{SERIAL_NUMBER}]\r\n[OPT:V,15,128]\r\n")
        elif text == "$X":
            self._locked = False
            self.send("[MSG:Caution: Unlocked]\r\n")
        elif jog := _JOG.fullmatch(text):
            return 8 if self._locked else self._jog(jog)
        elif feed := re.fullmatch(r"(?:G21)?(?:G94)?F(\d+)", text):
            if self._locked or self._moving:
                return 9
            self._feed = float(feed[1])
        elif text:
            return 3 if text.startswith("$") else 20
        return 0

    def _jog(self, jog: re.Match[str]) -> int:
        index = "XYZ".index(jog[4])
        target_mm = float(jog[5]) + (0 if jog[3] else self.work_offset_mm)
        if not jog[6] or not float(jog[6]):
            return 22
        if self.settings[20] and not -self.settings[130 + index] <= target_mm <= 0:
            return 15
        if motor := self.channels.get(jog[4]):
            steps_per_mm = self.settings[100 + index]
            steps_s = min(float(jog[6]), self.settings[110 + index]) / 60 * steps_per_mm
            self._jogs.append((motor, round(target_mm * steps_per_mm), steps_s))
            self._keep_jogging()
        return 0

    def _keep_jogging(self) -> None:
        self._advance()
        if self._jogs:
            self.after(_STEP_S, self._keep_jogging)

    def _advance(self) -> None:
        while self._jogs and not self._moving:
            motor, steps, steps_s = self._jogs.pop(0)
            motor.speed_deg_s = steps_s / motor.counts_per_deg
            self.go(motor, steps / motor.counts_per_deg)

    def _cancel(self) -> None:
        self._jogs.clear()
        for motor in self.motors.values():
            motor.stage.stop()

    def _report(self) -> None:
        self.polled_s = [*self.polled_s[-99:], self.clock.now_s()]
        scale, decimals = (1 / 25.4, 4) if self.settings[13] else (1, 3)
        in_machine_frame = int(self.settings[10]) & 1
        counts = [motor.counts if (motor := self.channels.get(letter)) else 0 for letter in "XYZ"]
        offset_mm = 0 if in_machine_frame else self.work_offset_mm
        position = ",".join(
            f"{(steps / self.settings[100 + index] - offset_mm) * scale:.{decimals}f}"
            for index, steps in enumerate(counts)
        )
        offset = ",".join([f"{self.work_offset_mm * scale:.{decimals}f}"] * 3)
        state = "Alarm" if self._locked else "Jog" if self._moving else "Idle"
        extra = f"|WCO:{offset}" if self._reports % 10 == 0 else ""
        self._reports += 1
        self.send(f"<{state}|{'MPos' if in_machine_frame else 'WPos'}:{position}|FS:0,0{extra}>\r\n")
