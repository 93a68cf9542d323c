"""How often do the 95 % intervals hold the truth?

python -m scripts.coverage_study [TRIALS]
"""

import sys
from dataclasses import dataclass

import numpy as np

from polrange.analysis.network.propagation import NORMAL_COVERAGE, coverage_factor
from polrange.analysis.solution.polarization import axial_ratio_db
from polrange.analysis.solution.solve import solve_pairs
from polrange.analysis.units import wrapped
from polrange.presentation.text import text_table
from scripts.synthetic import (
    every_pair,
    faultless_range,
    pair_ratios,
    reference_range,
    step_scan,
    true_tilt_deg,
)

LEVEL_DEG = 0.02
TRIANGLE = every_pair("125")
NINE_PAIRS = [pair for pair in every_pair("12345") if pair != ("3", "4")]
# The range of |2γ − 90°| of antenna 2. The first kind lies within the noise of linear, to try the sense.
KINDS = {
    "all but linear": (0, 0.01),
    "near linear": (0.05, 3),
    "elliptical": (10, 60),
    "near circular": (85, 89.5),
}


@dataclass
class Coverage:
    """Shares of all results, and for each width the rms 95 % half-width over the rms error's."""

    axial_ratio: float
    polar_angle: float
    tilt: float
    wrong_sense: float
    polar_width: float
    tilt_width: float


def noise_and_level(kind, seed):
    random = np.random.default_rng(seed)
    polar_deg = 90 + random.choice([-1, 1]) * random.uniform(*KINDS[kind])
    antennas = {"2": (polar_deg, random.uniform(-180, 180))}
    return faultless_range(antennas, seed=seed, noise_db=-60, level_error_deg=LEVEL_DEG)


def study(make_range, trials, pairs=TRIANGLE, grid=(12, 12), judged=None, **options):
    """`judged` names the antennas to count; all by default."""
    samples, rows = step_scan(*grid), []
    for seed in range(trials):
        settings = make_range(seed)
        ratios = pair_ratios(settings, pairs, samples, **options)
        for one in solve_pairs(ratios, tilts_deg={"1": 90}).results:
            if judged is None or one.antenna in judged:
                rows.append(_judge(settings, one))
    held_ratio, wrong_sense, polar_error, polar_reach, tilt_error, tilt_reach = np.array(rows).T
    has_tilt = np.isfinite(tilt_reach)

    def width(reach, error):
        return float(np.sqrt(np.mean(reach**2) / np.mean(error**2)) / NORMAL_COVERAGE)

    return Coverage(
        held_ratio.mean(),
        np.mean(abs(polar_error) <= polar_reach),
        np.mean(abs(tilt_error[has_tilt]) <= tilt_reach[has_tilt]),
        wrong_sense.mean(),
        width(polar_reach, polar_error),
        width(tilt_reach[has_tilt], tilt_error[has_tilt]),
    )


def _judge(settings, result):
    true_deg = settings.all_antennas[result.antenna].polar_angle_deg
    true_db = axial_ratio_db(np.log(np.tan(np.radians(true_deg / 2))))
    return [
        result.axial_ratio_min_db[0] <= true_db <= result.axial_ratio_max_db[0],
        result.sense_certain[0] and result.sense[0] != ("right" if true_deg > 90 else "left"),
        result.polar_angle_deg[0] - true_deg,
        (coverage_factor(result.dof_polar_angle) * result.u_polar_angle_deg)[0],
        wrapped(result.tilt_deg[0] - true_tilt_deg(settings, result.antenna), 180),
        result.tilt_half_width_deg[0],
    ]


def cases():
    for kind in KINDS:
        yield (
            f"noise and level, {kind} antenna",
            lambda seed, kind=kind: noise_and_level(kind, seed),
            {"judged": "2", "level_uncertainty_deg": LEVEL_DEG},
        )
    yield (
        "noise and level, partners of the near circular",
        lambda seed: noise_and_level("near circular", seed),
        {"judged": "15", "level_uncertainty_deg": LEVEL_DEG},
    )
    for name, options in {
        "stated": {"level_uncertainty_deg": LEVEL_DEG},
        "stated, mountings shared": {"level_uncertainty_deg": LEVEL_DEG, "remount": False},
        "not stated": {},
    }.items():
        yield (
            f"nine pairs, level {name}",
            lambda seed: faultless_range(seed=seed, noise_db=-60, level_error_deg=LEVEL_DEG),
            {"pairs": NINE_PAIRS, **options},
        )
    for grid in [(24, 12), (360, 1), (360, 4), (360, 24)]:
        yield (
            f"reference range, {grid[0]} x {grid[1]}",
            lambda seed: reference_range(seed=seed),
            {"grid": grid},
        )
    yield (
        "reference range, nine pairs",
        lambda seed: reference_range(seed=seed),
        {"pairs": NINE_PAIRS, "grid": (24, 12)},
    )


def main():
    trials = int(sys.argv[1]) if sys.argv[1:] else 2000
    rows = []
    for name, make_range, options in cases():
        figures = list(vars(study(make_range, trials, **options)).values())
        rows.append(
            [name, *(f"{100 * one:.1f}" for one in figures[:4]), *(f"{one:.2f}" for one in figures[4:])]
        )
    shares = ["Axial ratio\nheld (%)", "Polar angle\nheld (%)", "Tilt\nheld (%)", "Certain but\nwrong (%)"]
    print(text_table([f"{trials} trials", *shares, "Polar angle\nwidth", "Tilt\nwidth"], rows))


if __name__ == "__main__":
    main()
