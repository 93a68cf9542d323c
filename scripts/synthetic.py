"""Scans straight from the simulator's physics, with no engine: for the studies, benchmarks and tests."""

from itertools import combinations

import h5py
import numpy as np

from polrange.analysis.inputs import Antenna, Samples, Site
from polrange.analysis.reduction.reduce import reduce_samples
from polrange.analysis.solution.options import References, SolveOptions
from polrange.analysis.solution.polarization import sphere_distance_deg, sphere_point
from polrange.analysis.solution.solve import solve_pairs
from polrange.storage.scan_layout import ScanHeader, lay_out
from polrange_drivers.simulator.physics import MountedPair
from polrange_drivers.simulator.settings import SimulatorSettings

FAULTLESS = {
    "noise_db": -np.inf,
    "wow": 0,
    "bounce_db": -np.inf,
    "leakage_db": -np.inf,
    "drift_deg_per_hour": 0,
}


def reference_range(antennas=None, **settings):
    """`antennas` maps a name to (polar angle, longitude) in degrees."""
    points = {
        name: {"polar_angle_deg": polar_deg, "longitude_deg": longitude_deg}
        for name, (polar_deg, longitude_deg) in (antennas or {}).items()
    }
    return SimulatorSettings(antennas=points, **settings)


def faultless_range(antennas=None, **settings):
    return reference_range(antennas, **FAULTLESS | settings)


def turn(steps):
    return np.arange(steps) * 360 / steps


def step_scan(phi_steps, chi_steps):
    """An even grid in the order and at the pace of a step scan of phi on the reference range."""
    chi_deg, phi_deg = np.meshgrid(turn(chi_steps), turn(phi_steps), indexing="ij")
    phi_deg[1::2] = phi_deg[1::2, ::-1]
    return Samples(phi_deg.ravel(), chi_deg.ravel(), np.arange(phi_deg.size) * (36 / phi_steps + 0.32))


def two_cuts(steps=360, continuous=False, quarter_turn_deg=90):
    """Two turns of phi, there and back, at the pace of the reference range."""
    phi_deg = np.concatenate([turn(steps), turn(steps)[::-1]])
    time_s = np.arange(2 * steps) * (36 / steps + (0 if continuous else 0.32))
    travel_deg = np.repeat([0.2, -0.2], steps) if continuous else None
    return Samples(phi_deg, np.repeat([0.0, quarter_turn_deg], steps), time_s, travel_deg)


def reduce_voltage(samples, voltage, frequency_hz=(1e9,), **options):
    """`voltage` has shape (points,) or (points, frequencies)."""
    voltage = np.reshape(voltage, (samples.phi_deg.size, -1))
    return reduce_samples(samples, lambda: [voltage], np.asarray(frequency_hz, dtype=float), **options)


def measure(pair, samples, frequency_hz=(13e9,), separation_m=None, **options):
    """Each reading of a continuous scan is `reading_delay_s` early, give or take the jitter, at 10 deg/s."""
    frequency_hz = np.asarray(frequency_hz, dtype=float)
    time_s = 0 if samples.time_s is None else samples.time_s[:, None]
    phi_deg = samples.phi_deg
    if samples.phi_travel_deg is not None:
        jitter = np.random.default_rng([pair.settings.seed, *map(ord, "".join(pair.mountings))])
        early_s = jitter.normal(pair.settings.reading_delay_s, pair.settings.timing_jitter_s, phi_deg.size)
        phi_deg = phi_deg - np.sign(samples.phi_travel_deg) * 10 * early_s
    voltage = pair.voltage(phi_deg[:, None], samples.chi_deg[:, None], frequency_hz, time_s, separation_m)
    return reduce_voltage(samples, voltage.astype(np.complex64), frequency_hz, **options)


def pair_ratios(settings, pairs, samples, *, site=None, remount=True, **options):
    """With `remount`, both antennas are levelled anew for each pair; without, each side's stays put."""
    ratios, site = [], site or Site()
    for number, names in enumerate(pairs):
        mountings = tuple(f"{name} {number}" if remount else name for name in names)
        reduction = measure(MountedPair(settings, *names, mountings), samples, site=site, **options)
        ends = (Antenna(name, mounting=mounting) for name, mounting in zip(names, mountings, strict=True))
        ratios.append(reduction.pair_ratio(*ends, f"scan {number}", site))
    return ratios


def solve(pairs, standards=(), wants_gain=False, **options):
    return solve_pairs(pairs, SolveOptions(**options), References(standards, wants_gain=wants_gain))


def every_pair(names):
    return list(combinations(names, 2))


def write_scan(
    path, settings, transmit, receive, grid=(24, 12), frequency_hz=(13e9,), site=None, jitter_deg=0
):
    """The antennas are names or Antenna records. With jitter, read-back angles and times are stored."""
    transmit, receive = (Antenna(one) if isinstance(one, str) else one for one in (transmit, receive))
    frequency_hz = np.asarray(frequency_hz, dtype=float)
    header = ScanHeader(transmit, receive, turn(grid[0]), turn(grid[1]), frequency_hz, site or Site())
    pair = MountedPair(settings, transmit.name, receive.name)
    planned_deg = np.meshgrid(header.phi_deg, header.chi_deg, indexing="ij")
    phi_deg, chi_deg = planned_deg + jitter_deg * np.random.default_rng(0).standard_normal((2, *grid))
    with h5py.File(path, "w") as file:
        lay_out(file, header, ("phi_read_deg", "chi_read_deg", "time_s") if jitter_deg else ())
        for row in range(grid[0]):
            file["voltage"][row] = pair.voltage(phi_deg[row, :, None], chi_deg[row, :, None], frequency_hz)
        file["done"][...] = 1
        if jitter_deg:
            file["phi_read_deg"][...], file["chi_read_deg"][...] = phi_deg, chi_deg
            file["time_s"][...] = 0.4 * np.arange(phi_deg.size).reshape(grid, order="F")
    return path


def true_tilt_deg(settings, name):
    return settings.all_antennas[name].longitude_deg / 2 % 180


def error_deg(settings, result):
    """A result's distance from the simulator's truth on the Poincaré sphere, at each frequency."""
    truth = settings.all_antennas[result.antenna]
    found = sphere_point(result.polar_angle_deg, np.degrees(np.angle(result.circular_ratio)))
    return sphere_distance_deg(found, sphere_point(truth.polar_angle_deg, truth.longitude_deg))
