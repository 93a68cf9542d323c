"""Propagation against the GUM Tree Calculator, and a quick run of the coverage study."""

from dataclasses import replace

import GTC
import numpy as np
import pytest

from polrange.analysis.inputs import Antenna, Site
from scripts import coverage_study
from scripts.synthetic import every_pair, pair_ratios, reference_range, solve, step_scan, two_cuts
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
                dofs={"noise": dof},
                site=Site(level_uncertainty_deg=level_deg, same_hand_stray_db=-np.inf),
            )
        )
        phase = GTC.ureal(0, u_phase, dof) + 2 * sum(levels[one] for one in mountings[names])
        ratios[names] = complex(pair.ratio[0]) * GTC.exp(GTC.ureal(0, u_log, dof) + 1j * phase)
    first = GTC.sqrt(ratios["AB"] * ratios["AC"] / ratios["BC"])

    results = solve(pairs, tilts_deg={"A": 10}).results
    for result, ratio in zip(results, [first, ratios["AB"] / first, ratios["AC"] / first], strict=True):
        polar, tilt = 2 * GTC.atan(GTC.magnitude(ratio)) * 180 / np.pi, GTC.phase(ratio) * 90 / np.pi
        assert (result.polar_angle_deg[0], result.tilt_deg[0]) == pytest.approx((polar.x, tilt.x % 180))
        assert (result.u_polar_angle_deg[0], result.u_tilt_deg[0]) == pytest.approx((polar.u, tilt.u))
        assert (result.dof_polar_angle[0], result.dof_tilt[0]) == pytest.approx((polar.df, tilt.df))
        assert result.tilt_half_width_deg[0] == pytest.approx(
            GTC.rp.k_factor(int(tilt.df)) * tilt.u, rel=1e-4
        )


@pytest.mark.parametrize("axial_ratio_db", [40, 10, 0.4])
def test_intervals_hold_the_truth(axial_ratio_db):
    case = coverage_study.Case(axial_ratios_db=(45, 28, axial_ratio_db), samples=step_scan(8, 6))
    found = coverage_study.study(case, 200)
    assert min(found.polar_angle, found.axial_ratio, found.tilt) >= 0.92
    assert max(found.polar_angle, found.axial_ratio, found.tilt) <= 0.98
    assert found.wrong_sense <= 0.01


@pytest.mark.parametrize(
    "name",
    [
        "room at -50 dB",
        "room at -50 dB, two cuts",
        "eccentricity 0.5 deg",
        "encoder steps 1 deg, 72 x 4",
        "worn joints, 72 x 4",
        "random walk of phase",
        "quarter turn by hand",
        "a row of zeros",
        "other: room at -55 dB, wow; 36 x 3",
        "other: room at -55 dB, wow; 36 x 4, elliptical",
        "other: room at -55 dB, wow; two cuts",
        "other: eccentricity 0.2 deg; 36 x 3",
        "other: stop errors 0.2 deg; two cuts",
        "other: walk of 0.5 deg; two cuts",
        "other: drift of 10 deg an hour; 36 x 4, elliptical",
        "other: wow of 2 % to order 8; two cuts",
        "other: glitches in 2 %; two cuts",
    ],
)
def test_intervals_on_a_real_range(name):
    """Too few trials for the study's limits of 90 to 99 %. The first release held far less than this."""
    found = coverage_study.study(coverage_study.cases()[name], 30)
    assert min(found.polar_angle, found.tilt) >= 0.85
    assert max(found.polar_width, found.tilt_width) < 2.5


def test_roll_errors_do_not_hide_a_room_from_two_continuous_cuts():
    faults = {"scatter_db": -50, "encoder_error_deg": 0.3, "encoder_phase_deg": "random", "wow": 0.01}
    found = coverage_study.study(coverage_study.Case(faults, samples=two_cuts(180, continuous=True)), 30)
    assert found.polar_angle >= 0.85
    assert found.polar_width < 2.5


def three_pairs(settings, samples, **options):
    return solve(pair_ratios(settings, every_pair("125"), samples), tilts_deg={"1": 90}, **options)


def test_repeatability_shows_what_the_second_axis_gains():
    single, multiple = (
        three_pairs(reference_range(), step_scan(*grid)).results[0] for grid in [(360, 1), (24, 12)]
    )
    assert single.repeatability_polar_angle_deg > 20 * multiple.repeatability_polar_angle_deg
    assert multiple.u_polar_angle_deg > 10 * multiple.repeatability_polar_angle_deg


def test_a_stated_level_overrules_the_estimate():
    solution = three_pairs(reference_range(), step_scan(24, 12), site=Site(same_hand_stray_db=-80))
    assert solution.notices == []
    assert solution.results[0].budget["stray"][0] == pytest.approx(np.degrees(1e-4) * np.sqrt(0.75), rel=1e-3)


def test_a_gate_shrinks_the_rooms_error_and_its_interval_twentyfold():
    cases = coverage_study.cases()
    plain, gated = (coverage_study.study(cases[f"room at -40 dB, sweep{end}"], 3) for end in ("", ", gated"))
    assert plain.polar_error_deg > 20 * gated.polar_error_deg
    assert plain.polar_error_deg * plain.polar_width > 20 * gated.polar_error_deg * gated.polar_width
    assert gated.polar_angle > 0.85


def test_a_source_of_any_name_is_in_the_budget_and_in_u():
    pairs = exact_pairs({"A": (90, 20), "B": (90, -50), "C": (90, 65)}, every_pair("ABC"))
    pairs = [
        replace(pair, variances={**pair.variances, "unheard of": np.full((2, 1), 1e-6)}) for pair in pairs
    ]
    result = solve(pairs, tilts_deg={"A": 10}).results[0]
    assert result.budget["unheard of"][0] == pytest.approx(np.degrees(1e-3) * np.sqrt(0.75))
    assert result.u_polar_angle_deg == pytest.approx(np.degrees(np.hypot(1e-3, 1e-4)) * np.sqrt(0.75))
