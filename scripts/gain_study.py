"""How often the 95 % intervals of gain hold the truth, on the simulated range.

Run it as `python -m scripts.gain_study [TRIALS]`. Each trial draws new antennas, reflections and a new room.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from polrange.analysis.inputs import Antenna, Site, Through
from polrange.analysis.network.propagation import coverage_factor
from polrange.presentation.text import text_table
from polrange_drivers.simulator.physics import MountedPair
from polrange_drivers.simulator.settings import SimulatorSettings
from scripts.synthetic import every_pair, measure, solve, step_scan

TEN_M = [2, 2.213, 2.45, 2.807, 3.1, 3.611, 4.05, 4.6, 5.3, 6]
# What the simulator does not do is stated as 0, so that it cannot hide a term that is too small.
SIMULATED = {"through_db": 0, "linearity_db": 0, "drift_db": 0, "distance_m": 0.001, "phase_centre_m": 0.03}
# What a good laboratory can state.
GOOD = SIMULATED | {"through_db": 0.01, "linearity_db": 0.02, "drift_db": 0.005}
# Keys for [simulator], the separations, the rms reflections of cables and antennas, and the stated terms.
CASES = {
    "one separation, room at -50 dB": ({"scatter_db": -50}, [3], (0.05, 0.15), SIMULATED),
    "one separation, room at -35 dB": ({"scatter_db": -35}, [3], (0.01, 0.1), SIMULATED),
    "ten separations, echo at -45 dB": ({"round_trip_db": -45}, TEN_M, (0.01, 0.1), SIMULATED),
    "ten separations, room at -55 dB": ({"scatter_db": -55}, TEN_M, (0.01, 0.1), SIMULATED),
    "four separations": ({"scatter_db": -70}, TEN_M[::3], (0.01, 0.1), SIMULATED),
    "good range, every term stated": ({"scatter_db": -70, "round_trip_db": -50}, TEN_M, (0.01, 0.1), GOOD),
}


def trial(name, seed):
    """For each antenna: its gain's error and 95 % half-width, and whether polar angle and tilt are held."""
    faults, distances_m, (cable, antenna), stated = CASES[name]
    random = np.random.default_rng(seed)

    def reflection(rms):
        value = rms * random.normal(size=2) @ [1, 1j] / np.sqrt(2)
        return {"magnitude": float(abs(value)), "phase_deg": float(np.degrees(np.angle(value)))}

    antennas = {
        one: {
            "polar_angle_deg": random.uniform(60, 120),
            "longitude_deg": random.uniform(-180, 180),
            "gain_dbi": random.uniform(5, 20),
            "reflection": reflection(antenna),
            "depths_m": (
                random.normal(0, 0.03) + random.normal(0, 0.003 * (len(distances_m) > 1), 2)
            ).tolist(),
        }
        for one in "ABC"
    }
    simulator = {"seed": seed, "distance_m": 3, "bounce_db": -np.inf, "noise_db": -70, "antennas": antennas}
    simulator |= {f"{end}_reflection": reflection(cable) for end in ("source", "load")}
    simulator |= {"separation_error_m": 0.001 * (len(distances_m) == 1)} | faults
    settings, pairs = SimulatorSettings(**simulator), []
    for names in every_pair("ABC"):
        pair = MountedPair(settings, *names)
        through = Through(
            "through", np.log(abs(pair.through(np.array([13e9]), 0, 0)) ** 2), at_zero_roll=True
        )
        for distance_m in distances_m:
            site = Site(distance_m=distance_m)
            true_m = distance_m + random.normal(0, settings.separation_error_m)
            reduction = measure(pair, step_scan(24, 12), separation_m=true_m, site=site)
            ratio = reduction.pair_ratio(*map(Antenna, names), f"{names} {distance_m}", site)
            pairs.append(replace(ratio, through=through))
    uncertainties = stated | {"cable_reflection": cable, "antenna_reflection": antenna}
    hint = {"A": antennas["A"]["longitude_deg"] / 2}
    results = solve(pairs, wants_gain=True, tilts_deg=hint, uncertainties=uncertainties).results
    rows = []
    for one in results:
        truth = antennas[one.antenna]
        true_dbi = truth["gain_dbi"] + 10 * np.log10(1 - truth["reflection"]["magnitude"] ** 2)
        polar_reach_deg = coverage_factor(one.dof_polar_angle) * one.u_polar_angle_deg
        tilt_error_deg = (one.tilt_deg - truth["longitude_deg"] / 2 + 90) % 180 - 90
        rows.append(
            [
                one.realized_gain_dbi[0] - true_dbi,
                one.gain.half_width_db[0],
                abs(one.polar_angle_deg[0] - truth["polar_angle_deg"]) <= polar_reach_deg[0],
                abs(tilt_error_deg[0]) <= one.tilt_half_width_deg[0],
            ]
        )
    return rows


def main(trials):
    rows = []
    with ProcessPoolExecutor() as pool:
        for name in CASES:
            error_db, half_db, polar, tilt = np.vstack(
                list(pool.map(trial, [name] * trials, range(trials)))
            ).T
            held = (f"{100 * np.mean(one):.1f}" for one in (abs(error_db) <= half_db, polar, tilt))
            rows.append([name, *held, f"{np.sqrt(np.mean(error_db**2)):.4f}", f"{np.median(half_db):.4f}"])
    held_headings = [f"{what}\nheld (%)" for what in ("Gain", "Polar", "Tilt")]
    print(text_table([f"{trials} trials", *held_headings, "Rms error\n(dB)", "Median U\n(dB)"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
