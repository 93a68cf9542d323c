"""A Velmex VXM, with a second one linked if an axis is motor 3 or 4."""

import re

from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import Motor, PositionerEmulator

_SINGLE_LETTERS = b"CDEFKNQRVXYZT\r\n ,"
_POSITION_QUERIES = {"X": 1, "Y": 2, "Z": 3, "T": 4}
_STEP_S = 0.005


class VxmEmulator(PositionerEmulator):
    def power_up(self) -> None:
        self._on_line = self._echo = self._tells_of_limits = False
        self._program: list[tuple[str, int, str]] = []
        self._running: list[tuple[str, int, str]] | None = None

    def blocked(self, motor: Motor) -> None:
        # A true stall would go unseen, since steps are only counted. This is the Stop button.
        if motor.obstacle == "limit" and self._tells_of_limits:
            self.send("O")

    def take_command(self, unread: bytearray) -> bytes | None:
        # A command with a value ends at a CR, a comma or a point.
        whole = re.match(rb"[%s]|[^\r,.]+[\r,.]" % _SINGLE_LETTERS, bytes(unread))
        if whole:
            del unread[: whole.end()]
        return whole[0] if whole else None

    def handle(self, command: bytes) -> None:
        if self._echo:
            self.send(command)
        text = command.decode("latin-1").strip("\r\n ,.")
        self._advance()
        busy = self._running is not None
        if text == "V":
            self.send("J" if not self._on_line else "B" if busy else "R")
        elif text in ("E", "F"):
            self._on_line, self._echo = True, text == "E"
        elif not self._on_line or not text:
            return
        elif text in ("D", "K"):
            for motor in self.motors.values():
                motor.stage.stop()
            self._running = [] if text == "K" else self._running
        elif text in ("X", "Y") or (text in _POSITION_QUERIES and not busy):
            motor_or_none = self.channels.get(_POSITION_QUERIES[text])
            self.send(f"{motor_or_none.counts if motor_or_none else 0:+08d}\r")
        elif (busy and text != "Q") or not self._at_rest(text):
            self.rejected.append(command)

    def _at_rest(self, text: str) -> bool:
        """Carry out a command that needs an idle controller. False if there is no such command."""
        linked = 3 in self.channels or 4 in self.channels
        replies = {"getD0": "1.34", "getD1": SERIAL_NUMBER, "getD2": "4" if linked else "2"}
        if text in replies:
            if self._unread:
                # Another command came while it answered, which can lock a real one.
                return False
            self.send(f"{replies[text]}\r")
        elif text == "Q":
            self._on_line = self._running is not None
        elif text == "C":
            self._program = []
        elif text == "R":
            self._running = list(self._program)
            self._keep_running()
        elif re.fullmatch(r"O[0-3]", text):
            self._tells_of_limits = text in ("O1", "O3")
        elif step := re.fullmatch(r"(S|IA)([1-4])M(-?\d+)", text):
            self._program.append((step[1], int(step[2]), step[3]))
            return step[1] == "IA" or 1 <= int(step[3]) <= 6000
        else:
            return text == "B0"
        return True

    def _keep_running(self) -> None:
        self._advance()
        if self._running is not None:
            self.after(_STEP_S, self._keep_running)

    def _advance(self) -> None:
        """One stored command after another, each once the last motor has stopped."""
        while self._running is not None and not any(motor.moving for motor in self.motors.values()):
            if not self._running:
                self._running = None
                self.send("^")
                return
            name, number, value = self._running.pop(0)
            if not (motor := self.channels.get(number)):
                continue
            if name == "S":
                motor.speed_deg_s = min(max(int(value), 1), 6000) / motor.counts_per_deg
            elif value == "-0":
                motor.offset_deg = -motor.stage.position_deg
            else:
                self.go(motor, int(value) / motor.counts_per_deg)
