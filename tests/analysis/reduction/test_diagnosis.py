"""Each fault is put into the simulated range, and its size read back."""

import re
from dataclasses import replace

import numpy as np
import pytest

from polrange import PolrangeError, reduce, solve
from polrange.analysis.inputs import Antenna, Samples, Site
from polrange.analysis.reduction.notices import scan_notices
from polrange.analysis.reduction.ripple import find_ripple
from polrange_drivers.simulator.physics import MountedPair
from scripts.synthetic import (
    every_pair,
    faultless_range,
    measure,
    reduce_voltage,
    reference_range,
    step_scan,
    write_scan,
)
from tests.analysis.helpers import codes, ratio_error_deg

SWEEP_HZ = np.linspace(8e9, 12e9, 201)


@pytest.fixture
def reduced(tmp_path):
    def reduce_one(settings, transmit="1", receive="2", **options):
        return reduce(write_scan(tmp_path / "scan.h5", settings, transmit, receive, **options))

    return reduce_one


def only_warning(found, code):
    assert codes(found) == [code]
    return found.warnings[0]


@pytest.mark.parametrize("grid", [(24, 12), (360, 1), (1, 36), (90, 4), (8, 8)])
def test_the_reference_range_raises_no_warning(reduced, grid):
    for seed in range(12):
        assert reduced(reference_range(seed=seed), "1", "2345"[seed % 4], grid=grid).warnings == []


@pytest.mark.parametrize("antennas", [{}, {"1": (0, 0)}, {"1": (2, 0), "2": (3, 40)}, {"1": (60, 30)}])
@pytest.mark.parametrize("make_range", [faultless_range, reference_range])
def test_a_clean_sweep_raises_no_warning(reduced, make_range, antennas):
    assert reduced(make_range(antennas), frequency_hz=SWEEP_HZ).warnings == []


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_that_has_just_begun_shows_no_fault(seed):
    pair, whole = MountedPair(reference_range(seed=seed), "1", "2"), step_scan(24, 12)
    for points in range(10, 150, 6):
        begun = Samples(whole.phi_deg[:points], whole.chi_deg[:points], whole.time_s[:points])
        assert scan_notices(measure(pair, begun), begun, "") == []


@pytest.mark.parametrize("echo_delay_ns", [2.5, 7, 20])
def test_an_echo_of_the_same_hand_shows_along_a_sweep(reduced, echo_delay_ns):
    found = reduced(reference_range(echo_db=-55, echo_delay_ns=echo_delay_ns), frequency_hz=SWEEP_HZ)
    size_deg, delay_ns, gate_ns = map(float, re.findall(r" (\d[\d.]*\d|\d)", only_warning(found, "ripple")))
    errors_deg = ratio_error_deg(found.reduction, reference_range())
    assert size_deg == pytest.approx(np.sqrt(np.mean(errors_deg**2)), rel=0.1)
    assert delay_ns == pytest.approx(echo_delay_ns, abs=0.1)
    assert reduce(found.scan, gate_ns=gate_ns).warnings == []


def test_antennas_that_change_smoothly_and_cables_that_ripple_are_no_echo():
    offset = np.linspace(-1, 1, SWEEP_HZ.size)
    ratio = (1 + 0.3 * np.sin(6 * offset)) * (offset + 0.1) * np.exp(4j * offset)
    cable = 1 + 0.1 * np.exp(-2j * np.pi * SWEEP_HZ * 7e-9)
    assert (
        find_ripple(SWEEP_HZ, cable * np.stack([np.ones(offset.size), ratio]), np.zeros(offset.size)) is None
    )


@pytest.mark.parametrize("grid", [(36, 1), (24, 4)])
def test_the_bounce_that_a_coarse_sweep_allows_for_is_no_echo(reduced, grid):
    for seed in range(12):
        assert reduced(reference_range(seed=seed), grid=grid, frequency_hz=SWEEP_HZ).warnings == []


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "true_deg",
    [
        lambda at: (at.phi_deg + 2 * at.time_s / at.time_s.max(), at.chi_deg),
        lambda at: (1.002 * at.phi_deg, at.chi_deg),
        lambda at: (at.phi_deg, 0.99 * at.chi_deg),
    ],
    ids=["creep", "scale of phi", "scale of chi"],
)
def test_a_roll_that_leaves_its_read_back_is_found_and_allowed_for(true_deg, timed):
    settings, samples = reference_range(), step_scan(24, 12)
    voltage = MountedPair(settings, "1", "2").voltage(*true_deg(samples), 1e9, samples.time_s)
    found = reduce_voltage(
        samples if timed else replace(samples, time_s=None), voltage[:, None], np.array([1e9])
    )
    error_deg = ratio_error_deg(found, settings)[0]
    assert np.degrees(np.sqrt(found.variances["roll"][1, 0])) == pytest.approx(error_deg, rel=0.15)
    assert [one.shape for one in found.roll.values() if one.shape] == ["ramp"]
    assert [one.code for one in scan_notices(found, samples, "")] == ["roll-error"]


@pytest.mark.parametrize("grid", [(24, 12), (90, 4), (12, 6), (8, 8)])
def test_drift_and_wow_are_no_roll_error(grid):
    for seed in range(25):
        pair = MountedPair(reference_range(seed=seed, drift_deg_per_hour=100), "1", "2")
        assert scan_notices(measure(pair, step_scan(*grid)), step_scan(*grid), "") == []


def test_a_resonance_that_the_gate_smooths_away_is_pointed_out():
    samples, ratio = step_scan(8, 6), 1 + 0.05 / (1 + 1j * (SWEEP_HZ - 1e10) / 5e7)
    turning = np.exp(1j * np.radians(samples.phi_deg + samples.chi_deg))[:, None]
    found = reduce_voltage(samples, turning + ratio / turning, SWEEP_HZ, gate_ns=8)
    assert "at 10 GHz" in next(
        one.text for one in scan_notices(found, samples, "") if one.code == "gate-smoothing"
    )


def test_noise(reduced):
    found = reduced(reference_range(noise_db=-25))
    assert found.reduction.diagnosis.signal_to_noise.level_db[0] == pytest.approx(25, abs=0.6)
    assert "signal-to-noise is only 25 dB" in only_warning(found, "noisy")


@pytest.mark.parametrize("seed", range(4))
def test_wow_of_each_joint(reduced, seed):
    settings = reference_range(seed=seed, wow=0.02)
    diagnosis = reduced(settings).reduction.diagnosis
    true_db = 20 * np.log10(np.linalg.norm(MountedPair(settings, "1", "2").wow, axis=1))
    assert [diagnosis.phi_wow.level_db[0], diagnosis.chi_wow.level_db[0]] == pytest.approx(true_db, abs=0.3)


@pytest.mark.parametrize(("axis", "other"), [("phi", "chi"), ("chi", "phi")])
def test_wow_is_laid_at_the_faulty_joint(axis, other):
    pair, samples = MountedPair(faultless_range(noise_db=-60), "1", "2"), step_scan(24, 12)
    pair.axes[axis].wow[4] = 0.1
    voltage = pair.voltage(samples.phi_deg, samples.chi_deg, 1e9)
    diagnosis = reduce_voltage(samples, voltage[:, None], np.array([1e9])).diagnosis
    assert getattr(diagnosis, f"{axis}_wow").level_db[0] == pytest.approx(-20, abs=0.05)
    assert not getattr(diagnosis, f"{other}_wow").significant[0]
    # Twice-a-turn wow shares its bin with stray signal.
    assert not diagnosis.stray_signal.significant[0]


def test_large_wow_is_warned_of(reduced):
    assert set(codes(reduced(faultless_range(noise_db=-60, wow=0.06)))) == {"wow"}


@pytest.mark.parametrize("seed", range(4))
def test_stray_signal(reduced, seed):
    settings = reference_range(seed=seed, bounce_db=-22)
    found = reduced(settings)
    true_db = 20 * np.log10(np.linalg.norm(MountedPair(settings, "1", "2").bounce[0]))
    assert found.reduction.diagnosis.stray_signal.level_db[0] == pytest.approx(true_db, abs=0.2)
    assert "--gate" in only_warning(found, "stray-signal")


def test_leakage(reduced):
    found = reduced(reference_range(leakage_db=-30))
    assert found.reduction.diagnosis.leakage.level_db[0] == pytest.approx(-30, abs=0.1)
    assert "leakage reaches -30.0 dB" in only_warning(found, "leakage")


@pytest.mark.parametrize("compression_db", [0.1, 0.5, 1])
def test_compression(reduced, compression_db):
    found = reduced(reference_range(compression_db=compression_db))
    assert found.reduction.diagnosis.compression.level_db[0] == pytest.approx(compression_db, rel=0.06)
    assert "Lower the source power" in only_warning(found, "compression")


def test_the_bias_from_compression_is_in_the_uncertainty(reduced):
    antennas = {"1": (70, 0), "2": (75, 0)}
    clean, squeezed = (reduced(faultless_range(antennas, compression_db=one)) for one in (0, 0.5))
    bias_db = 20 * np.log10(abs(squeezed.ratio / clean.ratio))
    assert squeezed.u_ratio_db == pytest.approx(abs(bias_db), rel=0.1)


@pytest.mark.parametrize("axis", ["phi", "chi"])
@pytest.mark.parametrize("grid", [(24, 12), (36, 3)])
def test_one_reversed_axis_is_an_error(reduced, axis, grid):
    with pytest.raises(PolrangeError, match=r"scan\.h5: one axis turns the wrong way.*`direction`"):
        reduced(reference_range(reversed_axis=axis), grid=grid)


def test_an_antenna_that_does_not_turn_is_an_error():
    samples = step_scan(24, 12)
    voltage = MountedPair(reference_range(), "1", "2").voltage(samples.phi_deg, 0.0, 1e9)
    with pytest.raises(PolrangeError, match="does not follow chi"):
        reduce_voltage(samples, voltage[:, None], np.array([1e9]))


def write_set(folder, settings, **known):
    for pair in every_pair("125"):
        write_scan(
            folder / f"{'-'.join(pair)}.h5",
            settings,
            *(Antenna(name, **known.get(f"_{name}", {})) for name in pair),
        )


@pytest.mark.parametrize("mistake", [{"reversed_axis": "both"}, {"conjugate_phase": True}])
def test_a_flipped_sense_is_caught_by_the_expected_one(tmp_path, mistake):
    known = {"_1": {"approximate_tilt_deg": 90}, "_2": {"expected_sense": "right"}}
    write_set(tmp_path, reference_range(), **known)
    assert codes(solve(tmp_path)) == ["stray-dominates"]
    write_set(tmp_path, reference_range(**mistake), **known)
    with pytest.raises(PolrangeError, match=r"expected to be right-handed.*`direction`.*conjugate"):
        solve(tmp_path)
    assert solve(tmp_path, senses={"2": "any"}).results[1].sense[0] == "left"


def test_two_reversed_axes_are_caught_by_an_oblique_tilt(tmp_path):
    write_set(tmp_path, reference_range({"1": (92, 40)}))
    assert "mirrored-tilt" not in codes(solve(tmp_path, tilts_deg={"1": 22}))
    write_set(tmp_path, reference_range({"1": (92, 40)}, reversed_axis="both"))
    assert "mirrored-tilt" in codes(solve(tmp_path, tilts_deg={"1": 22}))


def test_conjugate_phase_is_caught_along_a_fine_sweep(reduced):
    found = reduced(reference_range(conjugate_phase=True), frequency_hz=SWEEP_HZ)
    assert "conjugate phase" in only_warning(found, "conjugate-phase")


def test_a_coarse_sweep_of_a_long_path_is_not_taken_for_conjugate_phase(reduced):
    settings = reference_range(path_delay_ns=45)
    assert reduced(settings, frequency_hz=SWEEP_HZ, site=Site(distance_m=12)).warnings == []


def test_antennas_inside_the_far_field_distance(reduced):
    horn = Antenna("1", aperture_m=0.2)
    assert "3.47 m" in only_warning(reduced(reference_range(), horn, site=Site(distance_m=3)), "near-field")
    assert reduced(reference_range(), horn, site=Site(distance_m=3.5)).warnings == []
