"""Scans straight from the simulator's physics, with no engine: for the studies, benchmarks and tests."""

from itertools import combinations

import h5py
import numpy as np

from polrange.analysis.inputs import Antenna, PairRatio, Samples, Site
from polrange.analysis.reduction.reduce import reduce_samples
from polrange.analysis.solution.polarization import sphere_distance_deg, sphere_point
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


def measure(pair, samples, frequency_hz=(13e9,), **options):
    frequency_hz = np.asarray(frequency_hz, dtype=float)
    time_s = 0 if samples.time_s is None else samples.time_s[:, None]
    voltage = pair.voltage(samples.phi_deg[:, None], samples.chi_deg[:, None], frequency_hz, time_s)
    return reduce_samples(samples, [voltage.astype(np.complex64)], frequency_hz, **options)


def pair_ratios(settings, pairs, samples, *, level_uncertainty_deg=None, remount=True, **options):
    """With `remount`, both antennas are levelled anew for each pair; without, each side's stays put."""
    ratios = []
    for number, names in enumerate(pairs):
        mountings = tuple(f"{name} {number}" if remount else name for name in names)
        reduction = measure(MountedPair(settings, *names, mountings), samples, **options)
        ends = (Antenna(name, mounting=mounting) for name, mounting in zip(names, mountings, strict=True))
        ratios.append(
            PairRatio(
                *ends,
                f"scan {number}",
                reduction.frequency_hz,
                reduction.ratio,
                reduction.variances,
                reduction.fit.noise_dof,
                level_uncertainty_deg,
            )
        )
    return ratios


def every_pair(names):
    return list(combinations(names, 2))


def write_scan(
    path, settings, transmit, receive, grid=(24, 12), frequency_hz=(13e9,), site=None, jitter_deg=0
):
    """`transmit` and `receive` are names or Antenna records. With jitter, read-back angles are stored."""
    transmit, receive = (Antenna(one) if isinstance(one, str) else one for one in (transmit, receive))
    frequency_hz = np.asarray(frequency_hz, dtype=float)
    header = ScanHeader(transmit, receive, turn(grid[0]), turn(grid[1]), frequency_hz, site or Site())
    pair = MountedPair(settings, transmit.name, receive.name)
    planned_deg = np.meshgrid(header.phi_deg, header.chi_deg, indexing="ij")
    phi_deg, chi_deg = planned_deg + jitter_deg * np.random.default_rng(0).standard_normal((2, *grid))
    with h5py.File(path, "w") as file:
        lay_out(file, header, ("phi_read_deg", "chi_read_deg") if jitter_deg else ())
        for row in range(grid[0]):
            file["voltage"][row] = pair.voltage(phi_deg[row, :, None], chi_deg[row, :, None], frequency_hz)
        file["done"][...] = 1
        if jitter_deg:
            file["phi_read_deg"][...], file["chi_read_deg"][...] = phi_deg, chi_deg
    return path


def true_tilt_deg(settings, name):
    return settings.all_antennas[name].longitude_deg / 2 % 180


def error_deg(settings, result):
    """A result's distance from the simulator's truth on the Poincaré sphere, at each frequency."""
    truth = settings.all_antennas[result.antenna]
    found = sphere_point(result.polar_angle_deg, np.degrees(np.angle(result.circular_ratio)))
    return sphere_distance_deg(found, sphere_point(truth.polar_angle_deg, truth.longitude_deg))
