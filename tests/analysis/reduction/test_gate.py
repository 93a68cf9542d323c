import numpy as np
import pytest

from polrange.analysis.reduction.gate import apply_gate
from polrange.errors import UsageError
from polrange_drivers.simulator.physics import MountedPair
from scripts.synthetic import faultless_range, measure, step_scan
from tests.analysis.helpers import ratio_error_deg, true_pair_ratio

SWEEP_HZ = np.linspace(8e9, 12e9, 201)
MIDDLE = slice(20, -20)


def swept(settings, **options):
    return measure(MountedPair(settings, "1", "2"), step_scan(8, 6), SWEEP_HZ, **options)


@pytest.mark.parametrize("gate_ns", [2, 4, 8, 12])
@pytest.mark.parametrize("path_delay_ns", [0, 10, 47, 333.3])
def test_a_late_echo_is_cut_twentyfold(gate_ns, path_delay_ns):
    settings = faultless_range(echo_db=-55, path_delay_ns=path_delay_ns)
    found = swept(settings, gate_ns=gate_ns)
    errors_deg = ratio_error_deg(found, settings)
    assert ratio_error_deg(swept(settings), settings)[MIDDLE].mean() > 20 * errors_deg[MIDDLE].max()
    assert (found.gated.delay_ns - path_delay_ns + 25) % 50 == pytest.approx(25, abs=0.05)
    assert np.mean(np.radians(errors_deg) < 2 * np.sqrt(sum(found.variances.values()).sum(axis=0))) > 0.95


@pytest.mark.parametrize("gate_ns", [4, 6, 10])
def test_with_no_echo_it_adds_little_even_to_antennas_that_vary(gate_ns):
    offset = np.linspace(-1, 1, SWEEP_HZ.size)
    ratio = (1 + 0.05 * offset + 0.03 * offset**2) * np.exp(0.1j * offset)
    path = (1 - 0.3 * offset) * np.exp(0.5j * offset**2 - 2j * np.pi * SWEEP_HZ * 33e-9)
    gated = apply_gate(SWEEP_HZ, np.stack([path, path * ratio]), np.zeros(SWEEP_HZ.size), gate_ns)
    errors = abs(np.log(gated.signal[1] / gated.signal[0] / ratio))
    assert np.degrees(errors[MIDDLE].max()) < 0.005
    assert np.flatnonzero(~gated.band_edge).tolist() == list(range(201))[MIDDLE]
    assert errors.max() < np.sqrt(gated.error_variance[gated.band_edge].max())


def test_the_noise_estimate_follows_the_gate():
    errors, variances = [], []
    for seed in range(80):
        settings = faultless_range(seed=seed, noise_db=-50)
        found = swept(settings, gate_ns=6)
        errors.append(abs(np.log(found.ratio / true_pair_ratio(settings, "1", "2"))) ** 2)
        variances.append(found.variances["noise"].sum(axis=0))
    errors, variances = np.mean(errors, axis=0), np.mean(variances, axis=0)
    assert variances[MIDDLE].mean() == pytest.approx(errors[MIDDLE].mean(), rel=0.15)
    assert variances[[0, -1]].mean() == pytest.approx(errors[[0, -1]].mean(), rel=0.3)
    assert variances[100] < swept(settings).variances["noise"].sum(axis=0)[100] / 8
    assert variances[0] > 5 * variances[100]


@pytest.mark.parametrize(
    ("frequency_hz", "gate_ns", "cause"),
    [
        ([1e9], 5, "too narrow"),
        (np.linspace(1e9, 1.1e9, 201), 5, "too narrow"),
        (np.linspace(8e9, 12e9, 11), 5, "too coarse"),
        (np.geomspace(8e9, 12e9, 201), 5, "evenly spaced"),
        (SWEEP_HZ, np.nan, "above 0 ns"),
    ],
)
def test_a_sweep_that_cannot_be_gated(frequency_hz, gate_ns, cause):
    with pytest.raises(UsageError, match=cause):
        measure(MountedPair(faultless_range(), "1", "2"), step_scan(8, 6), frequency_hz, gate_ns=gate_ns)
