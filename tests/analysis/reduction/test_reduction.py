import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrange.analysis.inputs import Samples
from polrange.analysis.reduction.harmonics import CROSS
from polrange.analysis.reduction.model import TooFewSamples
from polrange.analysis.reduction.reduce import reduce_samples
from polrange.errors import PolrangeError
from polrange_drivers.simulator.physics import MountedPair
from scripts.synthetic import (
    error_deg,
    every_pair,
    faultless_range,
    measure,
    pair_ratios,
    reduce_voltage,
    reference_range,
    solve,
    step_scan,
    turn,
)
from tests.analysis.helpers import ratio_error_deg

ELLIPTICAL = {"1": (70, 50), "2": (120, -100)}
ONE_HZ = np.array([1e9])


def grid(phi_deg, chi_deg):
    return Samples(*(one.ravel() for one in np.meshgrid(phi_deg, chi_deg, indexing="ij")))


@pytest.mark.parametrize("shape", [(24, 12), (12, 12), (36, 1), (1, 36), (360, 4), (5, 7), (3, 1)])
def test_an_even_grid_gives_the_bins_of_the_dft(shape):
    samples = grid(turn(shape[0]), turn(shape[1]))
    voltage = MountedPair(reference_range(ELLIPTICAL), "1", "2").voltage(
        samples.phi_deg, samples.chi_deg, 1e9
    )
    bins = np.fft.fft2(voltage.reshape(shape))
    found = reduce_voltage(samples, voltage[:, None], ONE_HZ)
    assert found.ratio[0] == pytest.approx(bins[-1, -1] / bins[1 % shape[0], 1 % shape[1]], rel=1e-9)


@pytest.mark.parametrize("samples", [grid(turn(36), [37.0]), grid([-110.0], turn(36))])
def test_the_still_axis_of_a_single_scan_counts(samples):
    settings = faultless_range(ELLIPTICAL)
    assert ratio_error_deg(measure(MountedPair(settings, "1", "2"), samples), settings) < 1e-4


@pytest.mark.parametrize("kind", ["jittered", "gaps", "half a turn", "random"])
def test_least_squares_still_rejects_the_range_errors(kind):
    random = np.random.default_rng(1)
    even = grid(turn(36) / (2 if kind == "half a turn" else 1), turn(12))
    angles_deg = np.stack([even.phi_deg, even.chi_deg])
    angles_deg = {
        "jittered": angles_deg + random.normal(0, 2, angles_deg.shape),
        "gaps": angles_deg[:, random.random(even.phi_deg.size) < 0.6],
        "random": random.uniform(-180, 180, angles_deg.shape),
    }.get(kind, angles_deg)
    settings = reference_range(ELLIPTICAL, noise_db=-np.inf, wow=0, bounce_db=-25, leakage_db=-25)
    assert ratio_error_deg(measure(MountedPair(settings, "1", "2"), Samples(*angles_deg)), settings) < 1e-3


@pytest.mark.parametrize("end_deg", [45, 90, 180, 270])
def test_part_of_a_single_scan_has_an_honest_uncertainty(end_deg):
    scores = []
    for seed in range(60):
        settings = reference_range(seed=seed)
        found = measure(MountedPair(settings, "1", "2"), grid(np.arange(0, end_deg, 3.0), [0.0]))
        scores.append(np.radians(ratio_error_deg(found, settings)) ** 2 / sum(found.variances.values()).sum())
    assert 0.3 < np.mean(scores) < 1.5


@pytest.mark.parametrize(
    "samples",
    [
        grid([0.0, 180], [0.0, 180]),
        grid(np.arange(10.0), [0.0]),
        grid([0.0], [0.0]),
        Samples(turn(24), -turn(24)),
    ],
)
def test_samples_that_cannot_separate_the_harmonics_are_refused(samples):
    with pytest.raises(TooFewSamples, match="cannot separate the two harmonics"):
        measure(MountedPair(reference_range(), "1", "2"), samples)


def test_two_points_give_a_ratio_but_claim_no_uncertainty():
    settings = faultless_range(ELLIPTICAL)
    found = measure(MountedPair(settings, "1", "2"), grid([0.0, 90], [0.0]))
    assert ratio_error_deg(found, settings) < 1e-4
    assert np.isnan(found.variances["noise"]).all()


def test_the_reference_range_and_the_gain_over_a_single_scan():
    errors_deg = {}
    for shape in [(24, 12), (360, 1)]:
        errors_deg[shape] = [
            error_deg(settings, result)
            for settings in (reference_range(seed=seed) for seed in range(25))
            for result in solve(
                pair_ratios(settings, every_pair("125"), step_scan(*shape)), tilts_deg={"1": 90}
            ).results
        ]
    assert np.max(errors_deg[24, 12]) < 0.04
    assert 20 * np.log10(np.linalg.norm(errors_deg[360, 1]) / np.linalg.norm(errors_deg[24, 12])) > 20


@given(st.floats(-120, 60), st.floats(-180, 180))
def test_a_common_gain_changes_nothing(gain_db, gain_deg):
    samples = step_scan(12, 6)
    voltage = MountedPair(reference_range(ELLIPTICAL), "1", "2").voltage(
        samples.phi_deg, samples.chi_deg, 1e9
    )
    gain = 10 ** (gain_db / 20) * np.exp(1j * np.radians(gain_deg))
    plain, scaled = (reduce_voltage(samples, one[:, None], ONE_HZ) for one in (voltage, gain * voltage))
    assert scaled.ratio == pytest.approx(plain.ratio, rel=1e-9)
    assert sum(scaled.variances.values()) == pytest.approx(sum(plain.variances.values()), rel=1e-5)


def test_drift_is_not_taken_for_noise():
    found = measure(MountedPair(reference_range(drift_deg_per_hour=5), "1", "2"), step_scan(360, 24))
    assert found.diagnosis.signal_to_noise.level_db[0] == pytest.approx(60, abs=1.5)


@pytest.mark.parametrize("noise_db", [-40, -60, -100])
def test_a_large_scan_in_single_precision_agrees_with_double(noise_db):
    samples, frequency_hz = step_scan(60, 12), np.linspace(8e9, 12e9, 2801)
    pair = MountedPair(reference_range(ELLIPTICAL, noise_db=noise_db, wow=0), "1", "2")
    voltage = pair.voltage(samples.phi_deg[:, None], samples.chi_deg[:, None], frequency_hz).astype(
        np.complex64
    )
    large = reduce_samples(samples, lambda: np.array_split(voltage, 5), frequency_hz)
    small = reduce_voltage(samples, voltage[:, :50], frequency_hz[:50])
    assert large.ratio[:50] == pytest.approx(small.ratio, rel=2e-6)
    assert np.median(large.fit.noise_power) == pytest.approx(10 ** (noise_db / 10), rel=0.1)


def test_each_frequency_of_a_continuous_scan_has_its_own_angle():
    settings, frequency_hz = faultless_range(ELLIPTICAL), np.linspace(8e9, 12e9, 11)
    steps = step_scan(36, 4)
    travel_deg = np.where(steps.chi_deg % 180 == 0, 8.0, -8.0)
    fraction = np.linspace(-0.5, 0.5, 11)
    samples = Samples(steps.phi_deg, steps.chi_deg, steps.time_s, travel_deg, None, fraction)
    phi_deg = steps.phi_deg[:, None] + travel_deg[:, None] * fraction
    voltage = MountedPair(settings, "1", "2").voltage(phi_deg, steps.chi_deg[:, None], frequency_hz)
    found = reduce_voltage(samples, voltage, frequency_hz)
    assert ratio_error_deg(found, settings).max() < 1e-6
    assert max(abs(found.fit.coefficient(term)).max() for term in CROSS) < 5e-6


def test_unseen_angle_jitter_widens_the_phase_alone():
    samples, errors, variances = step_scan(90, 4), [], []
    for seed in range(150):
        settings = faultless_range(seed=seed, noise_db=-80)
        phi_deg = samples.phi_deg + np.random.default_rng(seed).normal(0, 0.1, samples.phi_deg.size)
        voltage = MountedPair(settings, "1", "4").voltage(phi_deg, samples.chi_deg, 1e9)
        found = reduce_voltage(samples, voltage[:, None], ONE_HZ)
        errors.append(np.radians(ratio_error_deg(found, settings, "14")))
        variances.append(found.variances["noise"][1])
    assert np.mean(variances) == pytest.approx(np.mean(np.square(errors)), rel=0.3)


@pytest.mark.parametrize(
    ("value", "cause"), [(0, "every voltage is zero"), (np.nan, "not finite"), (1, "no signal")]
)
def test_voltages_with_no_pattern(value, cause):
    with pytest.raises(PolrangeError, match=cause):
        reduce_voltage(step_scan(12, 12), np.full((144, 1), value, complex), ONE_HZ)
