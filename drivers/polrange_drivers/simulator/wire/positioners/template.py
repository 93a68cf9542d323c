"""A controller that does just what a `template` positioner's configuration says of it."""

from polrange_drivers.positioners.template_settings import TemplateSettings, filled, matched
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import START_DELAY_S, Motor, PositionerEmulator

_LONGEST_SEQUENCE = 100


class TemplateEmulator(PositionerEmulator):
    def power_up(self) -> None:
        self._settings: TemplateSettings = next(iter(self.motors.values())).settings
        self.terminator = self._settings.write_end.encode()
        self._recent: list[str] = []
        self._faulty: set[Motor] = set()

    def blocked(self, motor: Motor) -> None:
        self._faulty.add(motor)

    def take_command(self, unread: bytearray) -> bytes | None:
        if self.terminator:
            return super().take_command(unread)
        # With no terminator, each write is a command.
        command = bytes(unread)
        unread.clear()
        return command or None

    def handle(self, command: bytes) -> None:
        text = command.decode("latin-1")
        self._recent = [*self._recent[-_LONGEST_SEQUENCE:], text]
        known = False
        for motor in self.motors.values():
            axis = motor.settings
            if (reply := self._answer(motor)) is not None:
                self.send(reply + axis.read_end)
                return
            if self._ends_with(axis.stop) is not None:
                motor.stage.stop()
            elif values := self._ends_with(axis.move):
                self._move(motor, values)
            queries = [*axis.identity_query, *axis.position_query, *axis.done_query, *axis.fault_query]
            known |= any(_is(one, text) for one in [*axis.setup, *axis.move, *axis.stop, *queries])
        if not known:
            self.rejected.append(command)
        if (acknowledgement := self._settings.acknowledgement) is not None:
            self.send((_example(acknowledgement) if known else "REFUSED") + self._settings.read_end)

    def _answer(self, motor: Motor) -> str | None:
        axis = motor.settings
        position_deg = round(motor.position_deg, 6) % 360 if axis.wraps else motor.position_deg
        replies = [
            (axis.identity_query, axis.identity_reply.replace("*", SERIAL_NUMBER)),
            (axis.position_query, filled(axis.position_reply, position=position_deg * axis.counts_per_deg)),
            (axis.done_query, axis.busy_reply if motor.moving else axis.done_reply),
            (axis.fault_query, "FAULT" if motor in self._faulty else axis.no_fault_reply),
        ]
        return next((_example(reply) for query, reply in replies if self._ends_with(query) is not None), None)

    def _move(self, motor: Motor, values: dict[str, float]) -> None:
        target_deg = values["position"] / motor.counts_per_deg
        if motor.settings.wraps:
            target_deg = motor.position_deg + (target_deg - motor.position_deg + 180) % 360 - 180
        if values.get("speed", 0) > 0:
            motor.speed_deg_s = values["speed"] / motor.counts_per_deg
        self.go(motor, round(target_deg, 9), START_DELAY_S)

    def _ends_with(self, templates: list[str]) -> dict[str, float] | None:
        """The fields' values, if these were the last commands."""
        recent = self._recent[-len(templates) :]
        if not templates or len(recent) < len(templates) or not all(map(_is, templates, recent)):
            return None
        matches = filter(None, map(matched, templates, recent))
        return {
            name: float(value.replace(" ", ""))
            for match in matches
            for name, value in match.groupdict().items()
        }


def _is(template: str, command: str) -> bool:
    """In a command, * is only itself."""
    return template.count("*") == command.count("*") and matched(template, command) is not None


def _example(reply: str) -> str:
    return reply.replace("*", "")
