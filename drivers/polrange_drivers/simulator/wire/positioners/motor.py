"""A stage as its controller sees it, and the mishaps that every emulated controller can be given."""

from collections.abc import Hashable, Mapping
from math import inf
from typing import Any, Literal

from polrange_drivers.protocols import Clock
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.stage import Stage
from polrange_drivers.simulator.wire.emulator import Emulator

Obstacle = Literal["stall", "limit"]
START_DELAY_S = 0.03
"""How long a controller with this habit still says idle after a move command."""


class Motor:
    def __init__(self, stage: Stage, clock: Clock, settings: Any) -> None:
        self.stage = stage
        self.settings = settings
        self.counts_per_deg: float = getattr(settings, "counts_per_deg", 1)
        self.offset_deg = 0.0
        """The reading less the stage's true position: 0 until the zero is lost."""
        self.obstacle: Obstacle | None = None
        self.rising = True
        self.speed_deg_s: float = settings.speed_deg_s
        self._clock = clock
        self.starts_s = -inf

    @property
    def position_deg(self) -> float:
        return self.stage.position_deg + self.offset_deg

    @property
    def target_deg(self) -> float:
        return self.stage.target_deg + self.offset_deg

    @property
    def counts(self) -> int:
        return round(self.position_deg * self.counts_per_deg)

    @property
    def moving(self) -> bool:
        return self.stage.moving and self._clock.now_s() >= self.starts_s


class PositionerEmulator(Emulator):
    """A family writes `handle`, `blocked` and `power_up`. Mishaps name an axis as "phi" or "chi"."""

    keeps_position = False
    """Whether the count survives a reset."""

    def __init__(self, simulated_range: SimulatedRange, axes: Mapping[str, Any]) -> None:
        super().__init__(simulated_range)
        self.motors = {
            name: Motor(simulated_range.stages[name], self.clock, axis) for name, axis in axes.items()
        }
        self.channels: dict[Hashable, Motor] = {
            getattr(motor.settings, "channel", None): motor for motor in self.motors.values()
        }
        self.power_up()
        self.mark_zero()

    def power_up(self) -> None:
        """Set the controller's state as it is when switched on."""

    def mark_zero(self) -> None:
        """Leave the mark that a driver leaves once the operator has confirmed each zero, if it has one."""

    def blocked(self, motor: Motor) -> None:
        """Tell of the obstacle that has just stopped this motor, as far as the family does."""

    def go(self, motor: Motor, target_deg: float, delay_s: float = 0.0) -> None:
        motor.rising = target_deg >= motor.position_deg
        if motor.obstacle:
            self.blocked(motor)
            return
        delay_s = 0.0 if motor.moving else delay_s
        motor.starts_s = self.clock.now_s() + delay_s
        motor.stage.start_move(target_deg - motor.offset_deg, motor.speed_deg_s, delay_s)

    def obstruct(self, axis: str, obstacle: Obstacle | None) -> None:
        """Stop this move or the next with a stall or a limit switch, and every later one until None."""
        motor = self.motors[axis]
        motor.obstacle = obstacle
        if obstacle and motor.stage.position_deg != motor.stage.target_deg:
            motor.stage.stop()
            self.blocked(motor)

    def jump(self, axis: str, jump_deg: float) -> None:
        """The reading leaps, and a move under way goes on to its target on the new scale."""
        motor = self.motors[axis]
        target_deg, under_way = motor.target_deg, motor.stage.position_deg != motor.stage.target_deg
        motor.offset_deg += jump_deg
        if under_way:
            self.go(motor, target_deg)

    def reset(self) -> None:
        """A power cut."""
        for motor in self.motors.values():
            motor.stage.stop()
            if not self.keeps_position:
                motor.offset_deg = -motor.stage.position_deg
        self.clear()
        self.power_up()

    def repair(self) -> None:
        """What an operator does after a fault: free the stages, restart the controller, restore the zero."""
        for motor in self.motors.values():
            motor.stage.stop()
            motor.obstacle, motor.offset_deg = None, 0.0
        self.clear()
        self.power_up()
        self.mark_zero()
