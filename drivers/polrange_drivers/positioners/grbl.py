"""GRBL 1.1 and grblHAL. Every move is a jog, which can be cancelled without losing the position."""

from math import ceil
from typing import Literal

from pydantic import Field

from polrange_drivers.link import LinkSettings, open_link
from polrange_drivers.positioners.controller import STOPPING_S, target_counts
from polrange_drivers.positioners.grbl_board import JOG_CANCEL, POLL_S, GrblBoard
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError
from polrange_drivers.settings import AxisSettings, SlideSettings

_STEPS_PER_MM, _FASTEST_MM_MIN, _TRAVEL_MM = 100, 110, 130
# A report that is this fine will do, however fine the steps are.
_FINE_REPORT_DEG = 0.01


class Grbl:
    class Settings(AxisSettings, LinkSettings):
        channel: Literal["X", "Y", "Z"] = "X"
        counts_per_deg: float = Field(gt=0)
        """Motor steps, microsteps included."""
        baud_rate: int = Field(default=115200, gt=0)

    class SettingsForSlide(SlideSettings, Settings):
        pass

    can_scan = True
    can_set_speed = True
    poll_s = POLL_S

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._index = "XYZ".index(settings.channel)
        link = open_link(settings, bench, "GRBL")
        self._board = board = GrblBoard.attach(link, bench, settings.channel, settings)
        self.identity = f"GRBL {board.version}, axis {settings.channel}"
        # GRBL's "mm" are whatever its steps-per-mm setting makes them.
        self._mm_per_deg = settings.counts_per_deg / board.setting(_STEPS_PER_MM + self._index)
        board.require_speed(settings, board.setting(_FASTEST_MM_MIN + self._index) / 60 / self._mm_per_deg)
        board.require_step(settings, settings.counts_per_deg)
        report_deg = board.report_mm / self._mm_per_deg
        if report_deg > max(1 / settings.counts_per_deg, _FINE_REPORT_DEG) * (1 + 1e-9):
            raise InstrumentError(
                f"{link.name} reports axis {settings.channel} only to {report_deg:.2g}, which is more than a "
                f"step. Set ${_STEPS_PER_MM + self._index}={settings.counts_per_deg:g} and $13=0 on "
                "the board."
            )
        if board.has_soft_limits:
            travel_deg = board.setting(_TRAVEL_MM + self._index) / self._mm_per_deg
            highest_deg = travel_deg if board.homes_to_origin else 0
            board.require_travel(settings, -travel_deg, highest_deg, "switch its soft limits off with $20=0")

    @property
    def zero_doubt(self) -> str:
        if self._index in self._board.confirmed:
            return ""
        return f"{self._board.link.name} has restarted since it was last confirmed, and counts from there."

    def accept_zero(self) -> None:
        self._board.recover()
        self._board.mark(self._board.confirmed | {self._index})

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        board, settings = self._board, self._settings
        steps = target_counts(settings, target_deg, settings.counts_per_deg)
        # A second jog would queue behind the first.
        if board.mover == settings.channel:
            board.halt()
        elif board.mover:
            board.wait_until(lambda: not board.report().moving, 2 * board.move_s + STOPPING_S)
        target_mm = steps / settings.counts_per_deg * self._mm_per_deg
        mm_per_s = speed_deg_s * self._mm_per_deg
        board.move_s = abs(target_mm - board.last.position_mm[self._index]) / mm_per_s
        board.mover = settings.channel
        # G53: machine coordinates, whatever work offset is set. F is per minute.
        board.command(f"$J=G21G90G53{settings.channel}{target_mm:.5f}F{ceil(60e3 * mm_per_s) / 1000:.3f}")

    def status(self) -> AxisStatus:
        board = self._board
        may_move = board.mover == self._settings.channel
        report = board.report() if may_move else board.recent_report()
        counts_per_deg = self._settings.counts_per_deg
        steps = round(report.position_mm[self._index] / self._mm_per_deg * counts_per_deg)
        return AxisStatus(steps / counts_per_deg, report.moving and may_move)

    def stop(self) -> None:
        # Sent twice, which also catches a jog that had not yet begun. A reset would lose the position.
        self._board.overhear(self._board.link.write_urgently(JOG_CANCEL))

    def recover(self) -> None:
        self._board.recover()

    def close(self) -> None:
        """The bench closes the link."""
