"""How often do the 95 % intervals of polarization hold the truth?

python -m scripts.coverage_study [TRIALS] [WORD ...]

With words, only the cases whose names hold one of them are run.
"""

import os
import sys
from collections import Counter
from dataclasses import dataclass, field, replace
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from polrange.analysis.inputs import Antenna, Samples, Site
from polrange.analysis.network.propagation import coverage_factor
from polrange.analysis.reduction.notices import scan_notices
from polrange.analysis.solution.polarization import axial_ratio_db
from polrange.analysis.units import NORMAL_COVERAGE, wrapped
from polrange.presentation.text import text_table
from polrange_drivers.simulator.physics import MountedPair
from polrange_drivers.simulator.settings import SimulatorSettings
from scripts.synthetic import FAULTLESS, every_pair, measure, solve, step_scan, two_cuts

LEVEL_DEG = 0.02
SWEEP_HZ = np.linspace(8e9, 12e9, 101)
NINE_PAIRS = [pair for pair in every_pair("12345") if pair != ("3", "4")]
REFERENCE = {key: SimulatorSettings.model_fields[key].default for key in FAULTLESS}


@dataclass(frozen=True)
class Case:
    """Noise at −60 dB and stated level errors of 0.02°, with `faults` on top. Tilts are drawn at random."""

    faults: dict = field(default_factory=dict)
    axial_ratios_db: tuple = (45, 28, 15)
    samples: Samples = field(default_factory=lambda: step_scan(24, 12))
    pairs: list = field(default_factory=lambda: every_pair("123"))
    site: dict = field(default_factory=dict)
    frequency_hz: tuple = (13e9,)
    gate_ns: float | None = None
    remount: bool = True
    turning_deg_per_ghz: float = 0
    """Of antenna 1, whose hint is then given at the first frequency."""
    quarter_turn_deg: float = 0
    off_axis_m: float = 0
    """The rms of each coordinate of the phase centres."""
    causes: tuple = ()
    """A warning names the fault if its code or its text holds one of these."""


@dataclass
class Coverage:
    """Shares of all results. A width is the rms 95 % half-width over 1.96 times the rms error."""

    axial_ratio: float
    polar_angle: float
    tilt: float
    wrong_sense: float
    warned: float
    misled: float
    """Campaigns with a warning, and those whose warnings all name something else than the fault."""
    polar_width: float
    tilt_width: float
    polar_error_deg: float
    tilt_error_deg: float
    codes: Counter


def draw_range(case, seed):
    random = np.random.default_rng([seed, 1])
    antennas = {}
    for number, ratio_db in enumerate(case.axial_ratios_db, start=1):
        polar_deg = 90 + random.choice([-2, 2]) * np.degrees(np.arctan(10 ** (-ratio_db / 20)))
        antennas[str(number)] = {"polar_angle_deg": polar_deg, "longitude_deg": random.uniform(-180, 180)}
    for antenna in antennas.values():
        antenna["off_axis_m"] = tuple(random.normal(0, case.off_axis_m, 2))
    antennas["1"] |= {"tilt_deg_per_ghz": case.turning_deg_per_ghz, "tilt_from_hz": case.frequency_hz[0]}
    faults = FAULTLESS | {"noise_db": -60, "level_error_deg": LEVEL_DEG} | case.faults
    return SimulatorSettings(seed=seed, antennas=antennas, **faults)


def campaign(case, seed):
    """The simulated range, the solution, and all warnings."""
    settings = draw_range(case, seed)
    site = Site(**{"level_uncertainty_deg": settings.level_error_deg} | case.site)
    pairs, notices = [], []
    for number, names in enumerate(case.pairs):
        mountings = tuple(f"{name} {number}" if case.remount else name for name in names)
        pair = MountedPair(settings, *names, mountings)
        if case.quarter_turn_deg:
            pair = _WithWrongQuarterTurn(
                pair, np.random.default_rng([seed, number]).normal(0, case.quarter_turn_deg)
            )
        reduction = measure(pair, case.samples, case.frequency_hz, site=site, gate_ns=case.gate_ns)
        ends = (Antenna(name, mounting=one) for name, one in zip(names, mountings, strict=True))
        pairs.append(reduction.pair_ratio(*ends, f"scan {number}", site))
        notices += scan_notices(reduction, case.samples, "")
    hint_deg = settings.antennas["1"].longitude_deg / 2
    hint = {case.frequency_hz[0]: hint_deg} if case.turning_deg_per_ghz else hint_deg
    # As with a through, a hint that is of no use must not end the study.
    solution = solve(pairs, tilts_deg={"1": hint}, wants_gain=True)
    return settings, solution, notices + solution.notices


class _WithWrongQuarterTurn:
    def __init__(self, pair, error_deg):
        self.settings, self._pair, self._error_deg = pair.settings, pair, error_deg

    def voltage(self, phi_deg, chi_deg, *rest):
        return self._pair.voltage(phi_deg, chi_deg + self._error_deg * (chi_deg > 0), *rest)


def study(case, trials):
    rows, warned, misled = [], [], []
    for seed in range(trials):
        settings, solution, notices = campaign(case, seed)
        warned.append({notice.code for notice in notices})
        said = " ".join(f"{notice.code} {notice.text}" for notice in notices)
        misled.append(bool(notices) and not any(cause in said for cause in case.causes))
        rows += [_judge(settings, one, case) for one in solution.results]
    held_ratio, wrong_sense, polar_error, polar_reach, tilt_error, tilt_reach = np.hstack(rows)
    tilt_error, tilt_reach = tilt_error[np.isfinite(tilt_reach)], tilt_reach[np.isfinite(tilt_reach)]
    polar_rms, tilt_rms = _rms(polar_error), _rms(tilt_error)
    return Coverage(
        held_ratio.mean(),
        np.mean(abs(polar_error) <= polar_reach),
        np.mean(abs(tilt_error) <= tilt_reach),
        wrong_sense.mean(),
        np.mean([bool(codes) for codes in warned]),
        np.mean(misled),
        _rms(polar_reach) / polar_rms / NORMAL_COVERAGE,
        _rms(tilt_reach) / tilt_rms / NORMAL_COVERAGE,
        polar_rms,
        tilt_rms,
        Counter(code for codes in warned for code in codes),
    )


def _rms(values):
    return float(np.sqrt(np.mean(values**2)))


def _judge(settings, result, case):
    truth = settings.all_antennas[result.antenna]
    true_db = axial_ratio_db(np.log(np.tan(np.radians(truth.polar_angle_deg / 2))))
    true_tilt_deg = (
        truth.longitude_deg / 2 + truth.tilt_deg_per_ghz * (result.frequency_hz - truth.tilt_from_hz) / 1e9
    )
    figures = [
        (result.axial_ratio_min_db <= true_db) & (true_db <= result.axial_ratio_max_db),
        result.sense_certain & (result.sense != ("right" if truth.polar_angle_deg > 90 else "left")),
        result.polar_angle_deg - truth.polar_angle_deg,
        coverage_factor(result.dof_polar_angle) * result.u_polar_angle_deg,
        wrapped(result.tilt_deg - true_tilt_deg, 180),
        result.tilt_half_width_deg,
    ]
    # A gate is meant for the middle 80 % of a sweep.
    edge = result.frequency_hz.size // 10
    return np.array(figures)[:, edge : result.frequency_hz.size - edge]


def _part_of(samples, end_deg):
    return replace(samples, phi_deg=samples.phi_deg * end_deg / 360)


def cases():
    stray = ("stray-dominates", "stray-signal", "ripple", "gate-edges")
    floor = {"place_m": (0, -1.5, 1.5), "strength_db": -30, "matrix": ((-1, 0), (0, 0.6))}
    rolls = ("roll-error", "roll errors")
    five = (45, 28, 15, 35, 20)
    found = {
        "noise": Case(),
        "noise, 8 x 6": Case(samples=step_scan(8, 6)),
        "noise, 72 x 4": Case(samples=step_scan(72, 4)),
        "noise, all but linear": Case(axial_ratios_db=(45, 90, 30)),
        "noise, nearly circular": Case(axial_ratios_db=(45, 28, 0.4), causes=("nearly-circular",)),
        "noise, nine pairs": Case(axial_ratios_db=five, pairs=NINE_PAIRS),
        "noise, nine pairs, mountings shared": Case(axial_ratios_db=five, pairs=NINE_PAIRS, remount=False),
        **{f"room at {db} dB": Case({"scatter_db": db}, causes=stray) for db in (-70, -60, -50, -40)},
        "room at -50 dB, elliptical": Case({"scatter_db": -50}, (20, 6, 4), causes=stray),
        "room at -50 dB, 72 x 4, wow": Case(
            {"scatter_db": -50, "wow": 0.01}, samples=step_scan(72, 4), causes=stray
        ),
        "room at -50 dB, two cuts": Case(
            {"scatter_db": -50, "wow": 0.01}, samples=two_cuts(72), causes=stray
        ),
        "room at -50 dB, two cuts, continuous": Case(
            {"scatter_db": -50, "wow": 0.01, "reading_delay_s": 0.02},
            samples=two_cuts(180, True),
            causes=stray,
        ),
        "room at -45 dB, single scan": Case({"scatter_db": -45, "wow": 0.01}, samples=step_scan(72, 1)),
        "room at -50 dB, nine pairs": Case({"scatter_db": -50}, five, pairs=NINE_PAIRS, causes=stray),
        "room at -40 dB, sweep": Case({"scatter_db": -40}, frequency_hz=SWEEP_HZ, causes=stray),
        "room at -40 dB, sweep, gated": Case(
            {"scatter_db": -40}, frequency_hz=SWEEP_HZ, gate_ns=5, causes=stray
        ),
        "room at -40 dB, sweep, gated, two cuts": Case(
            {"scatter_db": -40, "wow": 0.01},
            (30, 10, 5),
            two_cuts(90),
            frequency_hz=SWEEP_HZ,
            gate_ns=5,
            causes=stray,
        ),
        "mast, common to all pairs": Case({"common_scatter_db": -45, "scatter_count": 1}, causes=stray),
        "common room, nine pairs": Case({"common_scatter_db": -50}, five, pairs=NINE_PAIRS, causes=stray),
        **{
            f"eccentricity {deg} deg": Case({"encoder_error_deg": deg, "encoder_phase_deg": "random"})
            for deg in (0.1, 0.5)
        },
        "eccentricity 0.5 deg, 72 x 4": Case(
            {"encoder_error_deg": 0.5, "encoder_phase_deg": "random"}, samples=step_scan(72, 4)
        ),
        "stop errors 0.05 deg": Case({"stop_error_deg": 0.05}, causes=rolls),
        "encoder steps 1 deg": Case({"encoder_step_deg": 1}, causes=rolls),
        "encoder steps 1 deg, 72 x 4": Case({"encoder_step_deg": 1}, samples=step_scan(72, 4), causes=rolls),
        "encoder steps 1 deg, 12 x 6": Case({"encoder_step_deg": 1}, samples=step_scan(12, 6), causes=rolls),
        "worm gear": Case({"worm_error_deg": 0.1}, causes=("roll-error",)),
        "worn joints, 72 x 4": Case(
            {"wow": 0.01, "wow_orders": 8}, samples=step_scan(72, 4), causes=("wow",)
        ),
        "worn joints, 72 x 3": Case(
            {"wow": 0.01, "wow_orders": 8}, samples=step_scan(72, 3), causes=("wow",)
        ),
        "worn joints, two cuts": Case({"wow": 0.01, "wow_orders": 8}, samples=two_cuts(), causes=("wow",)),
        "quarter turn by hand": Case(
            {"wow": 0.01},
            samples=two_cuts(72),
            site={"quarter_turn_uncertainty_deg": 0.5},
            quarter_turn_deg=0.5,
        ),
        "stated I/Q image": Case(
            {"iq_image_db": -40}, (45, 28, 6), site={"iq_image_db": -40}, frequency_hz=(13.03e9,)
        ),
        "random walk of phase": Case({"phase_walk_deg": 1}, causes=("wander",)),
        "random walk of phase, 72 x 4": Case(
            {"phase_walk_deg": 0.5}, samples=step_scan(72, 4), causes=("wander",)
        ),
        "thermal step": Case({"thermal_step_deg": 1.5, "thermal_step_at_s": 230}, causes=("bad-readings",)),
        "somebody walks through": Case({"walker_db": -25, "walker_duration_s": 20}, causes=("bad-readings",)),
        "turning tilt, sweep": Case(frequency_hz=SWEEP_HZ, turning_deg_per_ghz=70),
        "turning tilt, spot frequencies": Case(
            frequency_hz=(8e9, 9e9, 10e9), turning_deg_per_ghz=60, causes=("no-tilt",)
        ),
        "three glitches": Case(
            {"bad_readings": [{"kind": "glitch", "first": one} for one in (17, 140, 201)]},
            causes=("bad-readings",),
        ),
        "a row of zeros": Case(
            {"bad_readings": [{"kind": "zero", "first": 48, "count": 24}]}, causes=("bad-readings",)
        ),
        "stale sweeps": Case({"stale_chance": 0.02, "wow": 0.01}, causes=("bad-readings",)),
        "half a turn, 8 points": Case(
            {"wow": 0.01, "leakage_db": -45}, samples=_part_of(step_scan(8, 1), 180)
        ),
        "half a turn, 12 x 6": Case(
            {"wow": 0.01, "leakage_db": -45}, samples=_part_of(step_scan(12, 6), 180)
        ),
        "echo between the antennas": Case({"round_trip_db": -35}, causes=("compression",)),
        "phase centres off the axes": Case(off_axis_m=0.02, causes=("phase centre",)),
        "metal floor": Case({"scatterers": [floor]}, causes=stray),
        "timing jitter": Case(
            {"timing_jitter_s": 0.03, "wow": 0.01},
            samples=two_cuts(180, True),
            causes=("timing", "late sweep"),
        ),
    }
    found |= other_ranges(stray)
    for grid in [(24, 12), (360, 1)]:
        faults = REFERENCE | {"level_error_deg": 0}
        found[f"reference range, {grid[0]} x {grid[1]}"] = Case(
            faults, samples=step_scan(*grid), causes=stray
        )
    return found


def other_ranges(stray):
    """Each fault again, at another level, on other grids, and with other antennas."""
    random_phase = {"encoder_phase_deg": "random"}
    faults = {
        "room at -55 dB, wow": ({"scatter_db": -55, "wow": 0.01}, stray),
        "eccentricity 0.2 deg": ({"encoder_error_deg": 0.2} | random_phase, ("eccentric",)),
        "stop errors 0.2 deg": ({"stop_error_deg": 0.2}, ("roll-error", "roll errors", "stepped axis")),
        "wow of 2 % to order 8": ({"wow": 0.02, "wow_orders": 8}, ("wow",)),
        "walk of 0.5 deg": ({"phase_walk_deg": 0.5}, ("wander",)),
        "drift of 10 deg an hour": ({"drift_deg_per_hour": 10, "wow": 0.01}, ("wander",)),
        "glitches in 2 %": ({"glitch_chance": 0.02, "wow": 0.01}, ("bad-readings",)),
    }
    a_little_of_all = {
        "wow": 0.01,
        "wow_orders": 8,
        "leakage_db": -60,
        "drift_deg_per_hour": 2,
    } | random_phase
    a_little_of_all |= {
        "encoder_error_deg": 0.3,
        "stop_error_deg": 0.05,
        "phase_walk_deg": 0.2,
        "glitch_chance": 0.01,
    }
    faults["room at -55 dB, all faults"] = (a_little_of_all | {"scatter_db": -55}, (*stray, "bad-readings"))
    linear, elliptical = (50, 35, 20), (30, 10, 5)
    ranges = {
        "24 x 12": (step_scan(24, 12), linear),
        "18 x 9, elliptical": (step_scan(18, 9), elliptical),
        "12 x 6": (step_scan(12, 6), linear),
        "36 x 4, elliptical": (step_scan(36, 4), elliptical),
        "36 x 3": (step_scan(36, 3), linear),
        "two cuts": (two_cuts(90), linear),
    }
    return {
        f"other: {fault}; {where}": Case(settings, antennas, samples, causes=causes)
        for fault, (settings, causes) in faults.items()
        for where, (samples, antennas) in ranges.items()
    }


def _row(name, trials):
    *figures, codes = vars(study(cases()[name], trials)).values()
    digits = [*(f"{100 * one:.1f}" for one in figures[:6]), *(f"{one:.2f}" for one in figures[6:8])]
    return [
        name,
        *digits,
        *(f"{one:.4f}" for one in figures[8:]),
        " ".join(one for one, count in codes.most_common(2) if count > 0.02 * trials),
    ]


def main():
    trials = int(sys.argv[1]) if sys.argv[1:] else 300
    names = [name for name in cases() if any(word in name for word in sys.argv[2:] or [""])]
    with Pool() as pool:
        rows = pool.starmap(_row, [(name, trials) for name in names], chunksize=1)
    shares = [
        "Axial ratio\nheld (%)",
        "Polar\nheld (%)",
        "Tilt\nheld (%)",
        "Wrong\nsense (%)",
        "Warned\n(%)",
        "Misled\n(%)",
    ]
    others = ["Polar\nwidth", "Tilt\nwidth", "Polar\nerror (deg)", "Tilt\nerror (deg)", "Usual\nwarnings"]
    print(text_table([f"{trials} trials", *shares, *others], rows))


if __name__ == "__main__":
    main()
