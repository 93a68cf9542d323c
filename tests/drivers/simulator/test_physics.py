"""The simulator against closed formulas and the released readings. Nothing here uses the analysis."""

from math import inf

import numpy as np
import pytest

from polrange_drivers.bench import VirtualClock
from polrange_drivers.settings import AxisSettings
from polrange_drivers.simulator.physics import MountedPair
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings

LIGHT_M_S = 299_792_458
LINEAR = {"polar_angle_deg": 90, "longitude_deg": 0}
PERFECT = {"noise_db": -inf, "leakage_db": -inf, "bounce_db": -inf, "wow": 0, "drift_deg_per_hour": 0}
TURN_DEG = np.arange(0, 360, 10.0)
TEN_GHZ = np.array([10e9])


def settings(a=None, b=None, **keys):
    antennas = {"a": LINEAR | (a or {}), "b": LINEAR | (b or {})}
    return SimulatorSettings(**PERFECT | {"antennas": antennas} | keys)


def pair(**keys):
    return MountedPair(settings(**keys), "a", "b")


def whole_range(**keys):
    axis = AxisSettings(driver="simulator", direction="cw", limits_deg=(-400, 400))
    made = SimulatedRange(settings(**keys), {"phi": axis, "chi": axis}, VirtualClock())
    made.mount("a", "b")
    return made


def read(made):
    return made.sample(TEN_GHZ, np.array([made.clock.now_s()]))[0]


def turn_to(made, roll_deg, wait_s=100):
    made.stages["phi"].start_move(roll_deg)
    made.clock.sleep(wait_s)


def roll_seen_deg(voltage):
    return np.degrees(np.arccos(abs(voltage)))


@pytest.mark.parametrize(
    ("keys", "released"),
    [
        ({}, [0.852732653726 + 0.001187089746j, -0.630746100364 + 0.044955985586j]),
        (
            {
                "seed": 7,
                "echo_db": -50,
                "level_error_deg": 0.1,
                "compression_db": 0.1,
                "reversed_axis": "phi",
            },
            [0.846015744269 - 0.024280565156j, -1.001795367911 - 0.041241776342j],
        ),
    ],
)
def test_a_seed_gives_the_readings_of_the_first_release(keys, released):
    mounted = MountedPair(SimulatorSettings(**keys), "1", "2")
    voltage = mounted.voltage([[0], [50], [200]], 30, [9e9, 10e9], 5.0)
    assert voltage.ravel()[[0, 5]] == pytest.approx(released, abs=1e-11)


def test_far_apart_the_ratio_to_the_through_follows_friis():
    mounted = pair(a={"gain_dbi": 10}, b={"gain_dbi": 6}, distance_m=500, cable_loss_db=2, cable_delay_ns=9)
    ratio = mounted.voltage(0, 0, 3e9) / mounted.through(3e9, loss_db=20) / 10
    wavelength_m = LIGHT_M_S / 3e9
    friis = 10 ** (16 / 20) * wavelength_m / (4 * np.pi * 500) * np.exp(-2j * np.pi * 500 / wavelength_m)
    assert ratio == pytest.approx(friis, rel=1e-3)


def test_mismatch_follows_the_flow_graph():
    ends = {"source_reflection": {"magnitude": 0.1}, "load_reflection": {"magnitude": 0.2, "phase_deg": 180}}
    matched, mismatched = pair(distance_m=9), pair(distance_m=9, a={"reflection": {"magnitude": 0.6}}, **ends)
    ratios = [one.voltage(0, 0, 3e9) / one.through(3e9) for one in (matched, mismatched)]
    assert ratios[1] / ratios[0] == pytest.approx(0.8 * (1 + 0.02) / (1 - 0.06))


def test_unequal_depths_bend_the_polarization_as_one_over_the_separation():
    oblique = {"longitude_deg": 90, "depths_m": (0, 0.1), "gain_dbi": -40}
    mounted = pair(a=oblique, b={"gain_dbi": -40})
    for separation_m in (1, 4):
        along_x, along_y = abs(mounted.voltage(0, [0, 90], 1e9, separation_m=separation_m))
        assert along_x / along_y == pytest.approx(1 + 0.1 / separation_m)


def test_the_round_trip_ripples_every_half_wavelength():
    mounted = pair(round_trip_db=-40, distance_m=30)
    sizes = [abs(mounted.voltage(0, 0, LIGHT_M_S, separation_m=d) * d) for d in (30, 30.25, 30.5)]
    assert sizes[1] / sizes[0] == pytest.approx(0.98, abs=2e-3)
    assert sizes[2] / sizes[0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("separation_m", [4, 6])
def test_a_scatterer_has_the_delay_and_spreading_of_its_place(separation_m):
    rod = {"place_m": (1.5, 0, 2), "strength_db": -30}
    gains = {"a": {"gain_dbi": -60}, "b": {"gain_dbi": -60}, "distance_m": 4}
    frequency_hz = np.linspace(1e9, 2e9, 5)
    with_rod, without = (
        pair(**gains, scatterers=rods).voltage([[0], [90]], [[0], [90]], frequency_hz, 0, separation_m)
        for rods in ([rod], [])
    )
    onward_m = np.hypot(1.5, separation_m - 2)
    strength = 10**-1.5 * (separation_m / onward_m) / (4 / 2.5)
    late = np.exp(-2j * np.pi * frequency_hz * (2.5 + onward_m - separation_m) / LIGHT_M_S)
    assert with_rod[0] == pytest.approx(without[0])
    assert with_rod[1] / without[1] - 1 == pytest.approx(strength * late, rel=1e-4)


def test_drawn_scatter_has_its_strength_and_common_scatter_is_shared():
    crossed = [pair(scatter_db=-40, seed=seed).voltage(90, 0, 10e9) for seed in range(150)]
    assert np.sqrt(np.mean(np.abs(crossed) ** 2)) == pytest.approx(0.01, rel=0.15)
    for key, shared in (("scatter_db", False), ("common_scatter_db", True)):
        there, back = (
            MountedPair(settings(**{key: -40}), *names).voltage(90, 0, 1e9) for names in ("ab", "ba")
        )
        assert np.isclose(there, back) == shared


def test_the_gears_turn_the_antenna_by_their_error():
    voltage = pair(encoder_error_deg=0.5, encoder_phase_deg=(30, 0)).voltage(60, 0, 10e9)
    assert roll_seen_deg(voltage) == pytest.approx(60 + 0.5 * (1 - 0.5))
    assert roll_seen_deg(pair(scale_errors=(0, 0.02)).voltage(10, 50, 10e9)) == pytest.approx(61)


def test_a_stop_error_lasts_until_the_axis_moves():
    rows_deg = np.repeat(np.linspace(30, 60, 200), 3)
    errors_deg = (roll_seen_deg(pair(stop_error_deg=0.1).voltage(0, rows_deg, 10e9)) - rows_deg).reshape(
        -1, 3
    )
    assert np.ptp(errors_deg, axis=1).max() < 1e-9
    assert errors_deg[:, 0].std() == pytest.approx(0.1, rel=0.2)


def test_wow_reaches_the_order_that_is_set():
    spectrum = abs(np.fft.fft(pair(wow=0.01, wow_orders=8).voltage(TURN_DEG, 0, 10e9)))
    assert spectrum[9] > 1e-4
    assert spectrum[10:18].max() < 1e-10


def test_the_image_is_the_conjugate_at_its_strength():
    clean, imaged = (pair(iq_image_db=db).voltage(0, 0, [1.01e9, 1.03e9]) for db in (-inf, -40))
    image = (imaged - clean) / clean.conj()
    assert image[0] == pytest.approx(image[1])
    assert abs(image[0]) == pytest.approx(0.01)


def test_the_phase_walks_as_the_root_of_time():
    phase_deg = np.angle(pair(phase_walk_deg=0.2).voltage(0, 0, 10e9, np.arange(0, 60_000, 15.0)), deg=True)
    assert np.diff(phase_deg).std() == pytest.approx(0.1, rel=0.1)
    assert np.diff(phase_deg[::4]).std() == pytest.approx(0.2, rel=0.1)


def test_bad_readings_are_where_the_pair_says():
    bad = [{"kind": "zero", "first": 2}, {"kind": "stale", "first": 5}]
    mounted = pair(bad_readings=bad, glitch_chance=0.1)
    voltage, clean = mounted.voltage(TURN_DEG + 1, 0, 10e9), pair().voltage(TURN_DEG + 1, 0, 10e9)
    assert set(mounted.spoiled.values()) == {"zero", "stale", "glitch"}
    assert np.flatnonzero(voltage != clean).tolist() == sorted(mounted.spoiled)


def test_ringing_dies_away_and_the_encoder_does_not_see_it():
    made = whole_range(ringing_deg=1, ringing_hz=1, ringing_decay_s=1)
    turn_to(made, 40, wait_s=4.25)
    assert made.stages["phi"].position_deg == 40
    assert roll_seen_deg(read(made)) == pytest.approx(40 + np.exp(-0.25))
    made.clock.sleep(20)
    assert roll_seen_deg(read(made)) == pytest.approx(40)


def test_only_the_named_axis_ignores_stop():
    made = whole_range(ignores_stop="chi")
    for stage in made.stages.values():
        stage.start_move(50)
    made.clock.sleep(1)
    for stage in made.stages.values():
        stage.stop()
    made.clock.sleep(10)
    assert [stage.position_deg for stage in made.stages.values()] == [10, 50]


def test_a_receiver_with_memory_is_one_sweep_late():
    made = whole_range(reading_memory=1)
    read(made)
    turn_to(made, 60)
    assert [abs(read(made)), abs(read(made))] == pytest.approx([1, 0.5])


@pytest.mark.parametrize(("rf_off_db", "left"), [(-inf, 0), (-20, 0.1), (0, 1)])
def test_what_is_left_with_rf_off(rf_off_db, left):
    made = whole_range(rf_off_db=rf_off_db)
    made.rf_on = False
    assert abs(read(made)) == pytest.approx(left)


def test_less_power_gives_less_compression_and_the_same_ratio():
    made = whole_range(compression_db=0.5)
    assert 20 * np.log10(abs(read(made))) == pytest.approx(-0.5)
    made.power_change_db = -30
    assert abs(read(made)) == pytest.approx(1, abs=1e-4)


def test_a_slide_sets_the_separation_and_a_through_passes_the_antennas_by():
    made = whole_range(distance_m=100)
    slide = made.add_slide(0, lambda position_mm: 100 + position_mm / 1000)
    near = read(made)
    slide.start_move(100_000)
    made.clock.sleep(2000)
    assert abs(read(made) / near) == pytest.approx(0.5, rel=1e-3)
    made.through_loss_db = 40
    assert read(made) == pytest.approx(0.01)
