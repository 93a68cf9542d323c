"""Faults of real ranges in one scan, each against the fault-free scan or the plain DFT."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.notices import scan_notices
from polrange_drivers.simulator.physics import MountedPair
from scripts.synthetic import faultless_range, measure, reduce_voltage, reference_range, step_scan, two_cuts
from tests.analysis.helpers import ratio_error_deg, true_pair_ratio

SWEEP_HZ = np.linspace(8e9, 12e9, 201)


def rms_error_deg(samples, seeds=12, make_range=faultless_range, **faults):
    ranges = [make_range(seed=seed, noise_db=-60, **faults) for seed in range(seeds)]
    return np.sqrt(
        np.mean([ratio_error_deg(measure(MountedPair(one, "1", "2"), samples), one) ** 2 for one in ranges])
    )


@given(st.sets(st.integers(0, 287), min_size=1, max_size=12), st.sampled_from(["glitch", "zero"]))
def test_bad_readings_are_found_and_no_others(places, kind):
    samples, bad = step_scan(24, 12), [{"kind": kind, "first": place} for place in places]
    found = measure(MountedPair(reference_range({"2": (60, 30)}, bad_readings=bad), "1", "2"), samples)
    assert set(found.bad) == places
    assert [one.code for one in scan_notices(found, samples, "")] == ["bad-readings"]


@pytest.mark.parametrize(
    "bad",
    [
        [{"kind": "glitch", "first": one} for one in (17, 140, 201)],
        [{"kind": "zero", "first": 48, "count": 24}],
    ],
)
def test_bad_readings_cost_little(bad):
    assert rms_error_deg(step_scan(24, 12), bad_readings=bad) < 1.3 * rms_error_deg(step_scan(24, 12))


def test_a_glitch_at_one_frequency_of_a_sweep_is_found():
    settings = reference_range(bad_readings=[{"kind": "glitch", "first": 100}], glitch_share=0.001)
    assert measure(MountedPair(settings, "1", "2"), step_scan(24, 12), SWEEP_HZ).bad.tolist() == [100]


@pytest.mark.parametrize("faults", [{"stop_error_deg": 0.5}, {"encoder_step_deg": 1}, {"noise_db": -np.inf}])
@pytest.mark.parametrize("grid", [(24, 12), (72, 4), (8, 4)])
def test_deep_nulls_and_angle_jitter_are_no_bad_readings(faults, grid):
    for seed in range(5):
        settings = faultless_range({"1": (90, 0), "2": (90, 180)}, **{"seed": seed, "noise_db": -60} | faults)
        assert not measure(MountedPair(settings, "1", "2"), step_scan(*grid)).bad.size


def test_eccentricity_is_corrected():
    # The tilt's error is a quarter of the error in arg M. Uncorrected, it is 0.25 deg.
    assert rms_error_deg(step_scan(24, 12), encoder_error_deg=0.5, encoder_phase_deg="random") / 4 < 0.01


def test_noise_on_four_rows_is_no_eccentricity():
    ranges = [faultless_range(seed=seed, noise_db=-60) for seed in range(40)]
    found = [measure(MountedPair(one, "1", "2"), step_scan(72, 4)).roll["phi"] for one in ranges]
    assert not any(roll.correction_rad or roll.shape for roll in found)


@pytest.mark.parametrize(
    ("faults", "allowed_for"),
    [({"encoder_error_deg": 0.3, "encoder_phase_deg": (40, 40)}, True), ({"leakage_db": -48}, False)],
)
def test_two_cuts_tell_eccentricity_from_leakage(faults, allowed_for):
    for seed in range(5):
        settings = faultless_range({"2": (60, 30)}, seed=seed, noise_db=-60, **faults)
        roll = measure(MountedPair(settings, "1", "2"), two_cuts(90)).roll["phi"]
        assert (roll.variance > np.radians(0.05) ** 2, roll.correction_rad) == (allowed_for, 0)


@pytest.mark.parametrize(("grid", "says_wow"), [((24, 12), False), ((36, 4), True)])
def test_a_warning_offers_wow_only_where_it_looks_the_same(grid, says_wow):
    samples = step_scan(*grid)
    found = measure(MountedPair(reference_range(bounce_db=-25), "1", "2"), samples)
    (notice,) = (one for one in scan_notices(found, samples, "") if one.code == "stray-signal")
    assert ("wow" in notice.text) == says_wow


@pytest.mark.parametrize("grid", [(72, 4), (72, 3), (120, 3)])
def test_worn_joints_cost_no_more_than_in_the_plain_dft(grid):
    samples, plain = step_scan(*grid), []
    for seed in range(12):
        settings = faultless_range(seed=seed, noise_db=-60, wow=0.01, wow_orders=8)
        voltage = MountedPair(settings, "1", "2").voltage(samples.phi_deg, samples.chi_deg, 13e9)
        turn = np.exp(1j * np.radians(samples.phi_deg + samples.chi_deg))
        plain.append(
            np.degrees(
                abs(np.log(voltage @ turn / (voltage @ turn.conj()) / true_pair_ratio(settings, "1", "2")))
            )
        )
    assert rms_error_deg(samples, wow=0.01, wow_orders=8) < 1.05 * np.sqrt(np.mean(np.square(plain)))


def test_half_a_turn_is_no_worse_than_a_two_term_fit():
    samples, errors = Samples(np.arange(8) * 22.5, np.zeros(8)), []
    design = np.exp(1j * np.outer(np.radians(samples.phi_deg), [1, -1]))
    for seed in range(60):
        settings = faultless_range(seed=seed, noise_db=-60, wow=0.01, leakage_db=-45)
        voltage = MountedPair(settings, "1", "2").voltage(samples.phi_deg, 0.0, 1e9)
        plus, minus = np.linalg.lstsq(design, voltage)[0]
        errors.append(
            np.array([reduce_voltage(samples, voltage).ratio[0], minus / plus])
            / true_pair_ratio(settings, "1", "2")
            - 1
        )
    ours, two_terms = np.linalg.norm(errors, axis=0)
    assert ours < two_terms


@pytest.mark.parametrize("faults", [{}, {"wow_orders": 8}])
def test_two_cuts_reject_what_the_grid_does(faults):
    assert rms_error_deg(two_cuts(), make_range=reference_range, **faults) * np.sqrt(0.75) < 0.008


@pytest.mark.parametrize(
    ("faults", "code", "cause"),
    [
        ({"round_trip_db": -25}, "compression", "echo goes back and forth"),
        ({"worm_error_deg": 0.1}, "roll-error", "worm gear"),
    ],
)
def test_a_warning_names_the_true_cause_among_those_that_look_alike(faults, code, cause):
    samples = step_scan(24, 12)
    found = scan_notices(
        measure(MountedPair(faultless_range(noise_db=-60, **faults), "1", "2"), samples), samples, ""
    )
    assert {one.code for one in found} == {code}
    assert all(cause in one.text for one in found)
