"""Propagation against the GUM Tree Calculator, and a quick run of the coverage study."""

from dataclasses import replace

import GTC
import numpy as np
import pytest

from polrange.analysis.inputs import Antenna
from polrange.analysis.solution.solve import solve_pairs
from scripts import coverage_study
from scripts.synthetic import every_pair, pair_ratios, reference_range, step_scan
from tests.analysis.helpers import exact_pairs


def test_propagation_agrees_with_gtc():
    level_deg, antennas = 0.01, {"A": (70, 20), "B": (115, -50), "C": (88, 65)}
    spreads = {"AB": (2e-4, 5e-4, 12), "AC": (7e-4, 3e-4, 30), "BC": (4e-4, 6e-4, 8)}
    # A stays mounted for its two pairs, and so does C; B changes sides.
    mountings = {"AB": ("a", "b1"), "AC": ("a", "c"), "BC": ("b2", "c")}
    levels = {name: GTC.ureal(0, np.radians(level_deg)) for name in ("a", "b1", "b2", "c")}
    pairs, ratios = [], {}
    for pair, (names, (u_log, u_phase, dof)) in zip(
        exact_pairs(antennas, spreads), spreads.items(), strict=True
    ):
        transmit, receive = (
            Antenna(name, mounting=one) for name, one in zip(names, mountings[names], strict=True)
        )
        noise = {"noise": np.array([[u_log**2], [u_phase**2]])}
        pairs.append(
            replace(
                pair,
                transmit=transmit,
                receive=receive,
                variances=noise,
                noise_dof=dof,
                level_uncertainty_deg=level_deg,
            )
        )
        phase = GTC.ureal(0, u_phase, dof) + 2 * sum(levels[one] for one in mountings[names])
        ratios[names] = complex(pair.ratio[0]) * GTC.exp(GTC.ureal(0, u_log, dof) + 1j * phase)
    first = GTC.sqrt(ratios["AB"] * ratios["AC"] / ratios["BC"])

    results = solve_pairs(pairs, tilts_deg={"A": 10}).results
    for result, ratio in zip(results, [first, ratios["AB"] / first, ratios["AC"] / first], strict=True):
        polar, tilt = 2 * GTC.atan(GTC.magnitude(ratio)) * 180 / np.pi, GTC.phase(ratio) * 90 / np.pi
        assert (result.polar_angle_deg[0], result.tilt_deg[0]) == pytest.approx((polar.x, tilt.x % 180))
        assert (result.u_polar_angle_deg[0], result.u_tilt_deg[0]) == pytest.approx((polar.u, tilt.u))
        assert (result.dof_polar_angle[0], result.dof_tilt[0]) == pytest.approx((polar.df, tilt.df))
        assert result.tilt_half_width_deg[0] == pytest.approx(
            GTC.rp.k_factor(int(tilt.df)) * tilt.u, rel=1e-4
        )


@pytest.mark.parametrize("kind", ["near linear", "elliptical", "near circular"])
def test_intervals_hold_the_truth(kind):
    found = coverage_study.study(
        lambda seed: coverage_study.noise_and_level(kind, seed),
        400,
        grid=(8, 6),
        level_uncertainty_deg=coverage_study.LEVEL_DEG,
    )
    assert 0.93 <= found.polar_angle <= 0.97
    assert 0.93 <= found.axial_ratio <= 0.97
    assert 0.93 <= found.tilt <= 0.97
    assert found.wrong_sense <= 0.025


@pytest.mark.parametrize("grid", [(24, 12), (72, 1), (360, 4)])
def test_intervals_on_the_reference_range(grid):
    found = coverage_study.study(lambda seed: reference_range(seed=seed), 100, grid=grid)
    assert min(found.polar_angle, found.tilt) >= 0.93
    assert max(found.polar_width, found.tilt_width) < 2


def test_a_single_scan_claims_far_less_than_a_multiple_one():
    single, multiple = (
        solve_pairs(
            pair_ratios(reference_range(), every_pair("125"), step_scan(*grid)), tilts_deg={"1": 90}
        ).results[0]
        for grid in [(360, 1), (24, 12)]
    )
    assert single.u_polar_angle_deg > 20 * multiple.u_polar_angle_deg
    assert multiple.sense_certain[0]
    assert not single.sense_certain[0]
