"""What the signal shows of one axis at the pattern's null: settling, backlash, repeatability and delay."""

import math

import numpy as np

from polrange.acquisition.commission.cuts import Cut
from polrange.acquisition.commission.pattern import median
from polrange.acquisition.commission.survey import Survey, positions_deg, voltages
from polrange.acquisition.scan.angle_history import AngleHistory
from polrange.analysis.arrays import Floats

_SETTLING_TRIALS = 3
_SETTLING_WATCH_S = 3.0
_SETTLED_DEG = 0.05
_READING_INTERVAL_S = 0.05
_CYCLES = 6
_RUN_UP_DEG = 5.0
_BACKLASH_LIMIT_DEG = 0.05
_REPEATABILITY_LIMIT_DEG = 0.1
_PASS_DEG = 40.0
_DELAY_LIMIT_DEG = 0.3


class NullTrial:
    """The other axis must stand where it stood during the cut."""

    def __init__(self, survey: Survey, cut: Cut) -> None:
        self._survey, self._name, self._pattern = survey, cut.name, cut.pattern
        self._axis = axis = survey.equipment.axes[cut.name]
        low_deg, high_deg = cut.positions_deg.min(), cut.positions_deg.max()
        self._room_deg = min(_PASS_DEG / 2, (high_deg - low_deg) / 2.1)
        places_deg = np.linspace(low_deg + self._room_deg, high_deg - self._room_deg, 361)
        steepness = self._pattern.steepness(places_deg)
        # A turn has two nulls. The nearer one saves time.
        distances_deg = abs(places_deg - axis.resting_position_deg())
        self._null_deg = round(
            float(places_deg[np.argmax(steepness / steepness.max() - distances_deg / 4e3)])
        )
        wanted_deg = max(_RUN_UP_DEG, 1.5 * axis.settings.backlash_deg, 4 * axis.settings.tolerance_deg)
        self._run_up_deg = min(wanted_deg, self._room_deg - 1)
        self.backlash_deg = self.scatter_deg = self._backlash_uncertainty_deg = 0.0

    def measure_settling(self) -> None:
        """The time after a move, beyond settle_s, until the antenna stays where it will end."""
        survey, settle_s = self._survey, self._axis.settings.settle_s
        interval_s = max(_READING_INTERVAL_S, 1.2 * survey.equipment.sweep.duration_s)
        count = max(round(_SETTLING_WATCH_S / interval_s), 6)
        trials = [self._watch_arrival(count, interval_s) for _ in range(_SETTLING_TRIALS)]
        times_s, errors_deg = np.median(trials, axis=0)
        noise_deg = self._pattern.noise_deg(self._null_deg, float(survey.reading_noise_power.mean()))
        # The median of three trials has two thirds of one reading's noise, so this is five sigmas.
        unsettled = np.flatnonzero(abs(errors_deg) > max(_SETTLED_DEG, 3.5 * noise_deg))
        more_s = float(times_s[min(unsettled[-1] + 1, count - 1)]) if unsettled.size else 0.0
        # A swing that is lost in the noise goes on for longer still.
        survey.extra_wait_s[self._name] = 2 * more_s
        remedy = f"The antenna still moves when a reading begins. Raise settle_s under [{self._name}]."
        survey.checklist.decide("settling", self._name, not more_s, remedy, settle_s + more_s, settle_s)

    def _watch_arrival(self, count: int, interval_s: float) -> tuple[Floats, Floats]:
        survey, clock = self._survey, self._survey.equipment.clock
        survey.go(self._name, self._null_deg - self._run_up_deg)
        survey.go(self._name, self._null_deg)
        arrived_s, readings = clock.now_s(), []
        for number in range(count):
            survey.equipment.retrier.wait(arrived_s + number * interval_s - clock.now_s())
            readings.append(survey.read())
        sweeps = np.array([reading.voltage for reading in readings])
        errors_deg = self._pattern.turn_deg(self._null_deg, sweeps - median(sweeps[count // 2 :]))
        return np.array([reading.started_s for reading in readings]) - arrived_s, errors_deg

    def measure_backlash_and_repeatability(self) -> None:
        """Come to the null from below and from above in turn, and see where the antenna really stands."""
        survey, name, stops = self._survey, self._name, []
        for side in (1, -1) * _CYCLES:
            survey.go(name, self._null_deg + side * self._run_up_deg)
            stops.append(survey.visit(name, self._null_deg))
        errors = voltages(stops) - self._pattern.voltages(positions_deg(stops, name))
        errors_deg = self._pattern.turn_deg(self._null_deg, errors).reshape(_CYCLES, 2)
        noise_deg = self._pattern.noise_deg(self._null_deg, survey.stop_noise_power)
        # From one cycle to the next, so that slow drift does not count.
        seen_deg = float(np.sqrt(np.mean(np.diff(errors_deg, axis=0) ** 2) / 2))
        self.scatter_deg = max(seen_deg, noise_deg)
        remedy = (
            "The antenna does not stop at the same angle each time, and the controller does not see it. "
            "Check the clamp, the coupling and the encoder's step. A continuous scan suffers less."
        )
        own_deg = math.sqrt(self.scatter_deg**2 - noise_deg**2)
        survey.checklist.measured(
            "repeatability", name, own_deg, noise_deg / 2, _REPEATABILITY_LIMIT_DEG, remedy
        )
        self.backlash_deg = float(np.mean(errors_deg[:, 0] - errors_deg[:, 1]))
        self._backlash_uncertainty_deg = self.scatter_deg * math.sqrt(2 / _CYCLES)
        remedy = f"The gear has play that the controller does not see. Set backlash_deg under [{name}]."
        limit_deg = max(_BACKLASH_LIMIT_DEG, self._axis.settings.backlash_deg)
        survey.checklist.measured(
            "backlash", name, self.backlash_deg, self._backlash_uncertainty_deg, limit_deg, remedy
        )

    def measure_delay(self) -> None:
        """A reading τ older than its time stamp lags by speed × τ, which changes sign on the way back."""
        survey, equipment = self._survey, self._survey.equipment
        slowest_deg_s = self._room_deg / 4 / max(equipment.sweep.duration_s, 1e-3)
        speed_deg_s = min(self._axis.settings.speed_deg_s, self._room_deg, slowest_deg_s)
        survey.go(self._name, self._null_deg - self._room_deg)
        (rising_deg, rising_deg_s), (falling_deg, falling_deg_s) = (
            self._errors_on_the_move(self._null_deg + side * self._room_deg, speed_deg_s) for side in (1, -1)
        )
        if min(rising_deg.size, falling_deg.size) < 3:
            why = "Too few readings fit into a move. Use stepped scans, or a lower speed_deg_s."
            survey.checklist.not_possible("reading_delay", "", why)
            return
        ms_per_deg = 1000 / (rising_deg_s - falling_deg_s)
        lag_deg = np.median(falling_deg) - np.median(rising_deg) - self.backlash_deg
        variance = self._backlash_uncertainty_deg**2 + sum(
            (2 * np.median(abs(one - np.median(one)))) ** 2 / one.size for one in (rising_deg, falling_deg)
        )
        remedy = (
            "Readings on the move are older than their time stamps say. Use stepped scans, or lower "
            f"speed_deg_s under [{self._name}]."
        )
        limit_ms = 1000 * _DELAY_LIMIT_DEG / self._axis.settings.speed_deg_s
        survey.checklist.measured(
            "reading_delay",
            "",
            float(lag_deg * ms_per_deg),
            math.sqrt(variance) * ms_per_deg,
            limit_ms,
            remedy,
        )

    def _errors_on_the_move(self, target_deg: float, speed_deg_s: float) -> tuple[Floats, float]:
        """True angle less reported angle, for each reading near the null; and the velocity in deg/s."""
        survey, axis, readings = self._survey, self._axis, []
        with survey.checklist.failing_on_error("arrival", self._name):
            history = AngleHistory(
                axis.resting_position_deg(), target_deg, speed_deg_s, axis.settings.tolerance_deg
            )
            move = axis.start(target_deg, speed_deg_s)
            while not (move.arrived(now := axis.readback()) or history.ended):
                history.add(now)
                readings.append(survey.read())
                survey.equipment.retrier.wait(_READING_INTERVAL_S / 2)
            axis.finish(move)
        errors_deg = []
        for reading in readings:
            at_deg = history.position_deg((reading.started_s + reading.finished_s) / 2)
            if at_deg is not None and abs(at_deg - self._null_deg) <= self._room_deg / 2:
                # Each frequency of a sweep is read at its own angle.
                travel_deg = history.velocity_deg_s * (reading.finished_s - reading.started_s)
                offsets_rad = np.radians(travel_deg * (survey.equipment.sweep.sample_fraction - 0.5))
                here, ahead = self._pattern.voltages(np.array([at_deg, at_deg + 90]))
                expected = here * np.cos(offsets_rad) + ahead * np.sin(offsets_rad)
                errors_deg.append(self._pattern.turn_deg(at_deg, reading.voltage - expected))
        return np.array(errors_deg), history.velocity_deg_s
