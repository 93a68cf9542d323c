"""A roll stage that takes time to move."""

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
        self.lowest_target_deg = self.highest_target_deg = position_deg

    @property
    def position_deg(self) -> float:
        return self._position_at(self._clock.now_s())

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
        move = _Move(now_s + delay_s, here_deg, target_deg, speed_deg_s, float(load_deg))
        if target_deg != here_deg:
            self._idle_at_s = move.arrives_s + self._settings.stop_s
        else:
            self._idle_at_s = min(self._idle_at_s, now_s + self._settings.stop_s)
        self._moves = [*self._moves[1 - _REMEMBERED_MOVES :], move]
        self.lowest_target_deg = min(self.lowest_target_deg, target_deg)
        self.highest_target_deg = max(self.highest_target_deg, target_deg)

    def stop(self) -> None:
        self.start_move(self.position_deg)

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
            angle_deg = np.where(during, self._load(move, encoder_deg), angle_deg)
            if first_s >= move.started_s:
                break
            times_s = np.where(during, -1e30, times_s)
        return np.asarray(angle_deg + self._settings.encoder_error_deg * np.sin(np.radians(angle_deg)))

    def _position_at(self, time_s: float) -> float:
        move = self._moves[-1]
        if time_s >= move.arrives_s - 1e-12:
            return move.to_deg
        travelled_deg = max(time_s - move.started_s, 0.0) * move.speed_deg_s
        return move.from_deg + copysign(travelled_deg, move.to_deg - move.from_deg)

    def _load(self, move: _Move, encoder_deg: float | NDArray[np.float64]) -> NDArray[np.float64]:
        # The teeth touch after a move toward rising readings, which is how an antenna is levelled.
        slack_deg = self._settings.backlash_deg
        return np.asarray(np.minimum(np.maximum(move.load_from_deg, encoder_deg), encoder_deg + slack_deg))
