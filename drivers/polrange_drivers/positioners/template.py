"""A positioner whose commands are given in the configuration, for equipment with no public manual."""

from math import copysign
from typing import Literal

from polrange_drivers.link import open_link, shown
from polrange_drivers.positioners.controller import Controller, target_counts, unwrapped
from polrange_drivers.positioners.steadiness import Steadiness
from polrange_drivers.positioners.template_settings import TemplateSettings, fields, filled, matched
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError
from polrange_drivers.settings import AxisSettings, SlideSettings

# Under half a turn, so that the short way round is the right one.
_LONGEST_LEG_DEG = 170


class TemplatePositioner:
    Settings = TemplateSettings

    class SettingsForSlide(SlideSettings, TemplateSettings):
        wraps: Literal[False] = False

    def __init__(self, settings: TemplateSettings, bench: Bench) -> None:
        self._settings = settings
        self._link = link = open_link(
            settings, bench, "template positioner", settings.write_end, settings.read_end
        )
        self._controller = Controller.attach(link, bench, (*settings.move, "move"), settings, "move")
        Controller.attach(
            link, bench, (*settings.position_query, settings.position_reply), settings, "position_query"
        )
        if len({_line_ends(axis) for axis in self._controller.axes.values()}) > 1:
            raise InstrumentError(
                f"{link.name} is given two values of write_end or read_end. Make them the same."
            )
        self._controller.require_step(settings, settings.counts_per_deg * settings.steps_per_count)
        self.can_scan = settings.reports_while_moving and not settings.wraps
        self.can_set_speed = "speed" in fields(settings.move)
        self._watch = Steadiness(settings, bench.clock)
        self._position_deg = settings.zero_deg
        self._onward: tuple[float, float] | None = None
        """The target and speed of a move that has further legs."""
        link.recover()
        self.identity = "template positioner"
        if settings.identity_query:
            self.identity = self._query(settings.identity_query)
            if not matched(settings.identity_reply, self.identity):
                raise link.wrong_instrument(self.identity)
        self._send(settings.setup)
        if settings.done_query:
            self.status()
        else:
            self._watch.watch(self._read_position_deg)

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        settings = self._settings
        steps_per_deg = settings.counts_per_deg * settings.steps_per_count
        steps = target_counts(settings, target_deg, steps_per_deg)
        self._check_faults()
        distance_deg = target_deg - self._read_position_deg() if settings.wraps else 0
        has_legs = abs(distance_deg) > _LONGEST_LEG_DEG
        if has_legs:
            steps = round(
                (target_deg - distance_deg + copysign(_LONGEST_LEG_DEG, distance_deg)) * steps_per_deg
            )
        sent = steps % round(360 * steps_per_deg) if settings.wraps else steps
        values = {"position": sent / settings.steps_per_count, "speed": speed_deg_s * settings.counts_per_deg}
        self._send([filled(command, **values) for command in settings.move])
        self._onward = (target_deg, speed_deg_s) if has_legs else None
        self._watch.expect(steps / steps_per_deg, speed_deg_s if self.can_set_speed else settings.speed_deg_s)

    def status(self) -> AxisStatus:
        settings = self._settings
        self._controller.check()
        moving = self._busy() if settings.done_query else False
        if settings.reports_while_moving or not moving:
            self._position_deg = self._read_position_deg()
        if not settings.done_query:
            moving = self._watch.moving(self._position_deg)
        self._check_faults()
        leg_deg = self._watch.target_deg
        at_leg_end = leg_deg is not None and abs(self._position_deg - leg_deg) <= settings.tolerance_deg
        if self._onward and at_leg_end and not moving:
            self.start_move(*self._onward)
            moving = True
        return AxisStatus(self._position_deg, moving)

    def stop(self) -> None:
        settings = self._settings
        self._onward = None
        self._watch.expect(None, settings.speed_deg_s)
        self._link.write_urgently(settings.write_end.join(settings.stop))
        for _ in settings.stop:
            self._acknowledged()

    def recover(self) -> None:
        self._link.recover()
        self._check_faults()

    def close(self) -> None:
        """The bench closes the link."""

    def _read_position_deg(self) -> float:
        settings = self._settings
        reply = self._query(settings.position_query)
        if not (match := matched(settings.position_reply, reply)):
            raise self._link.garbled(reply, f"position_reply = {shown(settings.position_reply)}")
        position_deg = self._link.number(match["position"]) / settings.counts_per_deg
        return unwrapped(position_deg, sum(settings.limits_deg) / 2) if settings.wraps else position_deg

    def _busy(self) -> bool:
        reply = self._query(self._settings.done_query)
        if matched(self._settings.done_reply, reply):
            return False
        if matched(self._settings.busy_reply, reply):
            return True
        raise self._link.garbled(reply, "busy_reply or done_reply")

    def _check_faults(self) -> None:
        self._controller.check()
        if query := self._settings.fault_query:
            if not matched(self._settings.no_fault_reply, reply := self._query(query)):
                self._controller.note_fault(
                    f"answered {shown(query[-1])} with {shown(reply)}, which is a fault"
                )
            self._controller.check()

    def _send(self, commands: list[str]) -> None:
        for command in commands:
            self._link.write(command)
            self._acknowledged()

    def _acknowledged(self) -> None:
        expected = self._settings.acknowledgement
        if expected is not None and not matched(expected, reply := self._reply()):
            raise self._link.refused(
                f"it answered {shown(reply)}", "Check the commands and `acknowledgement`."
            )

    def _query(self, commands: list[str]) -> str:
        self._send(commands[:-1])
        self._link.write(commands[-1])
        return self._reply()

    def _reply(self) -> str:
        if not (reply := self._link.read_line()).isascii():
            raise self._link.garbled(reply, "plain text")
        return reply


def _line_ends(settings: AxisSettings) -> tuple[str, str]:
    assert isinstance(settings, TemplateSettings)
    return settings.write_end, settings.read_end
