"""A stage that takes time to move. A slide is one too, with millimetres in place of degrees."""

from collections.abc import Callable
from dataclasses import dataclass
from math import copysign

import numpy as np
from numpy.typing import NDArray

from polrange_drivers.protocols import Clock
from polrange_drivers.simulator.settings import SimulatorSettings

# Enough moves to look back over one reading and its delay.
_REMEMBERED_MOVES = 4


@dataclass(frozen=True)
class _Move:
    started_s: float
    from_deg: float
    to_deg: float
    speed_deg_s: float
    load_from_deg: float
    stop_error_deg: float = 0.0

    @property
    def arrives_s(self) -> float:
        return self.started_s + abs(self.to_deg - self.from_deg) / self.speed_deg_s


class Stage:
    """Turns at constant speed, then stays busy for `stop_s`. The load trails the encoder by the backlash."""

    def __init__(self, settings: SimulatorSettings, clock: Clock, position_deg: float = 0.0) -> None:
        self._settings = settings
        self._clock = clock
        self._moves = [_Move(-np.inf, position_deg, position_deg, 1.0, position_deg)]
        self._idle_at_s = -np.inf
        self.draw_stop_error_deg: Callable[[], float] = lambda: 0.0
        self.ignores_stop = False
        self.lowest_target_deg = self.highest_target_deg = position_deg

    @property
    def position_deg(self) -> float:
        """As the encoder shows it."""
        position_deg, step_deg = self._position_at(self._clock.now_s()), self._settings.encoder_step_deg
        return round(position_deg / step_deg) * step_deg if step_deg else position_deg

    @property
    def target_deg(self) -> float:
        return self._moves[-1].to_deg

    @property
    def moving(self) -> bool:
        return self._clock.now_s() < self._idle_at_s - 1e-9

    def start_move(self, target_deg: float, speed_deg_s: float = np.inf, delay_s: float = 0.0) -> None:
        now_s = self._clock.now_s()
        here_deg = self._position_at(now_s)
        speed_deg_s = min(speed_deg_s, self._settings.speed_deg_s)
        load_deg = self._load(self._moves[-1], here_deg)
        error_deg = self.draw_stop_error_deg() if target_deg != here_deg else self._moves[-1].stop_error_deg
        move = _Move(now_s + delay_s, here_deg, target_deg, speed_deg_s, float(load_deg), error_deg)
        if target_deg != here_deg:
            self._idle_at_s = move.arrives_s + self._settings.stop_s
        else:
            self._idle_at_s = min(self._idle_at_s, now_s + self._settings.stop_s)
        self._moves = [*self._moves[1 - _REMEMBERED_MOVES :], move]
        self.lowest_target_deg = min(self.lowest_target_deg, target_deg)
        self.highest_target_deg = max(self.highest_target_deg, target_deg)

    def stop(self) -> None:
        if not self.ignores_stop:
            self.start_move(self._position_at(self._clock.now_s()))

    def follow(self, position_deg: float, target_deg: float, speed_deg_s: float) -> None:
        """Stand in for another stage, which has just been seen here on its way to `target_deg`."""
        load_deg = float(self._load(self._moves[-1], position_deg))
        move = _Move(self._clock.now_s(), position_deg, target_deg, speed_deg_s, load_deg)
        self._moves = [*self._moves[1 - _REMEMBERED_MOVES :], move]

    def load_deg(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Where the antenna really was at these recent times, on the encoder's scale."""
        angle_deg = np.full(times_s.shape, self._moves[0].load_from_deg)
        first_s = times_s.min()
        for move in reversed(self._moves):
            distance_deg = move.to_deg - move.from_deg
            travelled_deg = np.minimum((times_s - move.started_s) * move.speed_deg_s, abs(distance_deg))
            during = times_s >= move.started_s
            encoder_deg = move.from_deg + copysign(1, distance_deg) * travelled_deg
            error_deg = move.stop_error_deg * (travelled_deg >= abs(distance_deg) - 1e-9)
            if self._settings.ringing_deg and distance_deg:
                error_deg = error_deg + copysign(1, distance_deg) * self._ringing_deg(
                    times_s - move.arrives_s
                )
            angle_deg = np.where(during, self._load(move, encoder_deg) + error_deg, angle_deg)
            if first_s >= move.started_s:
                break
            times_s = np.where(during, -1e30, times_s)
        return angle_deg

    def _ringing_deg(self, since_arrival_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """The antenna swings on past its stop, and back. The encoder does not see it."""
        settings, since_s = self._settings, np.maximum(since_arrival_s, 0)
        swing = np.sin(2 * np.pi * settings.ringing_hz * since_s) * np.exp(
            -since_s / settings.ringing_decay_s
        )
        return np.asarray(settings.ringing_deg * swing)

    def _position_at(self, time_s: float) -> float:
        move = self._moves[-1]
        if time_s >= move.arrives_s - 1e-12:
            return move.to_deg
        travelled_deg = max(time_s - move.started_s, 0.0) * move.speed_deg_s
        return move.from_deg + copysign(travelled_deg, move.to_deg - move.from_deg)

    def _load(self, move: _Move, encoder_deg: float | NDArray[np.float64]) -> NDArray[np.float64]:
        # The teeth touch after a move toward rising positions, which is how an antenna is levelled.
        slack_deg = self._settings.backlash_deg
        return np.asarray(np.minimum(np.maximum(move.load_from_deg, encoder_deg), encoder_deg + slack_deg))
