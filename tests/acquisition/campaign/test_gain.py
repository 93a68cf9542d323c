"""Throughs, separations and ports on the simulated range."""

import re
from pathlib import Path

import numpy as np
import pytest

from polrange import load_scan
from polrange.session import connection
from polrange_drivers.simulator.instruments import SimulatedReceiver
from tests.acquisition.campaign.test_prompts import dialogue, needs_terminal, terminal
from tests.acquisition.helpers import COARSE, PAIR, configure, faultless
from tests.analysis.helpers import codes

THROUGH = ("acquire", "--through", "--yes")
AT_3_M = {"distance_m": 3, "through_attenuation_db": 20}
DISTANCES_M = [2, 2.213, 2.45, 2.807, 3.1, 3.611, 4.05, 4.6, 5.3, 6]


def antenna(polar_deg, longitude_deg, gain_dbi, **more):
    return {"polar_angle_deg": polar_deg, "longitude_deg": longitude_deg, "gain_dbi": gain_dbi, **more}


def gains(found, key="realized_gain_dbi"):
    return [row[key] for row in found["results"]]


@pytest.mark.parametrize("scan", [[], ["--two-cuts"], ["--chi-step", 90]])
def test_gain_is_free_of_the_joints_wow(polrange, scan):
    antennas = {"2": antenna(60, 30, 8), "5": antenna(150, 0, 12)}
    configure(
        range=AT_3_M,
        simulator={
            "distance_m": 3,
            "cable_loss_db": 2,
            "bounce_db": -np.inf,
            "noise_db": -90,
            "antennas": antennas,
        },
    )
    polrange(*THROUGH, "--set", "1,2,5", *scan)
    assert gains(polrange.json("solve")) == pytest.approx([15, 8, 12], abs=0.01)


def test_mismatch_is_corrected_where_the_reflections_are_given(polrange):
    reflections = {"1": 0.3, "2": -0.25j, "5": 0.2 + 0.2j, "source": 0.15j, "load": -0.1}
    tables = {
        name: {"magnitude": abs(one), "phase_deg": float(np.degrees(np.angle(one)))}
        for name, one in reflections.items()
    }
    antennas = {name: antenna(92, 178, 10, reflection=tables[name]) for name in "125"}
    ends = {f"{end}_reflection": tables[end] for end in ("source", "load")}
    configure(
        scan=COARSE, range={"distance_m": 3}, simulator=faultless(distance_m=3, antennas=antennas, **ends)
    )
    polrange(*THROUGH, "--set", "1,2,5")
    for name, one in reflections.items():
        Path(f"{name}.s1p").write_text(f"# GHz S RI R 50\n13 {one.real} {one.imag}\n", encoding="utf-8")
    given = [word for name in "125" for word in ("--reflection", f"{name}={name}.s1p")]
    plain = polrange.json("solve", *given)
    corrected = polrange.json(
        "solve", *given, "--source-reflection", "source.s1p", "--load-reflection", "load.s1p"
    )
    assert gains(corrected, "gain_dbi") == pytest.approx([10] * 3, abs=0.001)
    errors_db = abs(np.array(gains(plain, "gain_dbi")) - 10)
    assert errors_db.max() > 0.1
    assert (errors_db < 2 * np.array(gains(plain, "u_gain_db"))).all()


def test_a_second_through_puts_the_drift_in_the_budget(polrange, bench):
    configure(scan=COARSE, range=AT_3_M, simulator={"distance_m": 3})
    assert "acquire --through" in polrange(*THROUGH, "--set", "1,2,5").stderr
    before = polrange.json("solve")
    bench.before_run = lambda simulated_range: setattr(simulated_range, "gain", 1.1)
    polrange(*THROUGH)
    after = polrange.json("solve")
    assert "throughs-differ" in codes(after)
    assert gains(after, "u_realized_gain_db")[0] > gains(before, "u_realized_gain_db")[0] + 0.05


@pytest.mark.parametrize("change", ["settings", "restart"])
def test_a_through_from_before_a_change_is_never_used_silently(polrange, bench, change):
    tables = {"scan": COARSE, "range": AT_3_M, "simulator": {"distance_m": 3}}
    configure(**tables)
    polrange(*THROUGH)
    if change == "settings":
        configure(**tables, receiver={"averages": 2})
    else:
        bench.interrupt_at(100)
        polrange("acquire", "--yes", status=130)
        bench.before_run = lambda simulated_range: setattr(simulated_range, "gain", 1.1)
    polrange("acquire", "--yes", *["--resume"] * (change == "restart"))
    found = polrange.json("solve")
    assert gains(found) == [None] * 3
    assert "through-refused" in codes(found)
    assert "through.json cannot serve" in polrange("solve", "--through", "through.json", status=1).stderr


def test_a_through_that_would_overload_the_receiver_never_gets_full_power(polrange, bench, monkeypatch):
    powers_db, original = [], SimulatedReceiver.configure

    def with_power(self, frequencies_hz):
        sweep = original(self, frequencies_hz)
        sweep.settings["power_dbm"] = 10
        return sweep

    monkeypatch.setattr(SimulatedReceiver, "configure", with_power)
    for number in (1, 2):
        bench.at_reading(number, lambda: powers_db.append(bench.range.power_change_db))
    configure(range={"distance_m": 3}, simulator={"distance_m": 3})
    assert "would bring +10 dBm" in polrange(*THROUGH, status=1).stderr
    assert (powers_db, bench.range.power_change_db, bench.range.rf_on) == ([-40, -40], -40, False)
    assert not Path("through.json").exists()


def test_a_through_that_compresses_the_receiver_is_refused(polrange):
    configure(range={"distance_m": 3}, simulator={"distance_m": 3, "compression_db": 0.1})
    assert "compresses the receiver" in polrange(*THROUGH, status=1).stderr


@pytest.mark.parametrize("slide", [{}, {"slide": {"driver": "simulator"}}])
def test_separations_remove_the_near_field_and_resume(polrange, bench, slide):
    antennas = {
        "2": antenna(110, 70, 18, depths_m=[0.05, 0.2]),
        "5": antenna(80, -60, 20, depths_m=[0.1, 0.1]),
    }
    simulator = faultless(distance_m=3, antennas=antennas, round_trip_db=-45, noise_db=-80)
    scan = {"phi_step_deg": 45, "chi_step_deg": 90, "distances_m": DISTANCES_M}
    configure(
        scan=scan, range={"least_distance_m": 1.5, "through_attenuation_db": 20}, simulator=simulator, **slide
    )
    polrange(*THROUGH)
    planned_m = [row["distance_m"] for row in polrange.json("plan")["results"]]
    assert planned_m == DISTANCES_M + DISTANCES_M[::-1] + DISTANCES_M
    bench.interrupt_at(12 * 92 + 70)
    polrange("acquire", "--yes", status=130)
    polrange("acquire", "--resume", "--yes")
    found, farthest = (polrange.json("solve", *paths) for paths in ([], Path().glob("*6000mm.h5")))
    assert gains(found) == pytest.approx([15, 18, 20], abs=0.02)
    assert gains(found, "polar_angle_deg") == pytest.approx([90.25, 110, 80], abs=0.1)
    assert abs(gains(farthest)[1] - 18) > 0.1


def test_a_slide_never_goes_inside_the_least_separation(polrange, monkeypatch):
    configure(scan=COARSE, range={"least_distance_m": 2}, slide={"driver": "simulator"})
    assert "closer than least_distance_m" in polrange("move", "--distance", 1.9, status=2).stderr
    assert "separation 2.5000 m" in polrange("move", "--distance", 2.5).stdout
    monkeypatch.setattr(
        connection, "add_slide", lambda made, settings: made.add_slide(500, settings.distance_m)
    )
    assert "phi was not turned" in polrange("move", "--phi", 10, status=1).stderr


def test_plan_proposes_uneven_separations(polrange):
    configure(sweep={"start_hz": 8e9, "stop_hz": 12e9, "points": 21})
    distances_m = np.array(
        re.search(r"distances_m = \[(.*)\]", polrange("plan", "--travel", "2,5.5").stdout)[1].split(","),
        float,
    )
    assert (distances_m.size, distances_m[0], distances_m[-1]) == (10, 2, 5.5)
    assert np.unique(np.diff(distances_m).round(3)).size == 9


@pytest.mark.parametrize("parameters", [({}, {}), ({"parameter": "S21"}, {"parameter": "S31"})])
def test_two_ports_are_measured_in_one_mounting(polrange, parameters):
    ports = {name: {"body": "horn", **one} for name, one in zip("HV", parameters, strict=True)}
    antennas = {"H": antenna(90, 0, 15, body="horn"), "V": antenna(90, 180, 14, body="horn", phase_deg=25)}
    configure(
        antennas=ports,
        scan=COARSE,
        simulator=faultless(distance_m=300, antennas=antennas, level_error_deg=0.05),
    )
    polrange("acquire", "--yes")
    row = next(row for row in polrange.json("solve")["results"] if row["antenna"] == "V")
    assert (row["port_ratio_db"], row["port_ratio_deg"]) == pytest.approx((-1, 25), abs=0.01)


@needs_terminal
def test_the_operator_is_told_where_to_slide_and_may_type_the_distance(polrange):
    configure(scan=COARSE | {"distances_m": [2, 3]}, range={"least_distance_m": 1.9})
    with terminal("acquire", "--through", "--pair", "1,2") as run:
        dialogue(
            run,
            ("attenuator's loss in dB", "20,5 dB"),
            ("Enter for 2: ", "1.85"),
            ("closer than least_distance_m", None),
            ("Enter for 2: ", "2,004"),
            ("clear of the axes: ", ""),
            ("Level '1'", ""),
            ("Level '2'", ""),
            ("Enter for 3: ", "3000"),
            ("Enter for 3: ", ""),
            ("Take it now?", "n"),
        )
    near, far = (load_scan(f"1-2.at{mm}mm.h5").header for mm in (2000, 3000))
    assert (near.site.distance_m, far.site.distance_m) == (2.004, 3)
    assert near.receive.mounting == far.receive.mounting
    assert len(polrange.json(*PAIR)["results"]) == 2
