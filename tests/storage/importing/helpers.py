"""A scan of known ratio, written as tables by formatting alone."""

from pathlib import Path

import numpy as np
import pytest

from polrange.storage.scan_file import load_scan

HEADER = ["phi_deg", "chi_deg", "frequency_hz", "amplitude_db", "phase_deg"]
FREQUENCIES_HZ = [8.2e9, 12.95e9]
RATIO = 0.7 * np.exp(0.9j)


def voltage(phi_deg, chi_deg, frequency_hz):
    roll = np.exp(1j * np.radians(np.add(phi_deg, chi_deg)))
    return 0.01 * np.exp(-1j * np.asarray(frequency_hz) / 1e9) * (roll + RATIO / roll)


def grid(phi_deg=range(0, 360, 45), chi_deg=range(0, 360, 90)):
    return [(phi, chi) for chi in chi_deg for phi in phi_deg]


def row(phi_deg, chi_deg, frequency_hz):
    value = voltage(phi_deg, chi_deg, frequency_hz)
    return [phi_deg, chi_deg, frequency_hz, 20 * np.log10(abs(value)), np.degrees(np.angle(value))]


def rows(positions=None, frequencies_hz=FREQUENCIES_HZ):
    return [row(phi, chi, hz) for phi, chi in positions or grid() for hz in frequencies_hz]


def table(body=None, header=HEADER, separator=","):
    lines = [[f"{cell:.6f}" for cell in one] for one in body or rows()]
    return "".join(separator.join(line) + "\n" for line in ([header] if header else []) + lines)


def save(text, name="scan.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def imported(polrange, *arguments):
    """The scan, and the warnings."""
    warnings = polrange.json("import", *arguments, "--pair", "A,B")["warnings"]
    return load_scan("A-B.h5"), warnings


def refusal(polrange, *arguments, status):
    before = set(Path().rglob("*"))
    message = polrange("import", *arguments, "--pair", "A,B", status=status).stderr
    assert set(Path().rglob("*")) == before
    return message


def assert_right(scan, points=32, frequencies_hz=FREQUENCIES_HZ, tolerance=1e-7):
    """Every stored voltage is the true one at the angles stored with it."""
    assert scan.done.sum() == points
    assert scan.header.frequency_hz.tolist() == frequencies_hz
    true = voltage(scan.samples.phi_deg[:, None], scan.samples.chi_deg[:, None], frequencies_hz)
    assert scan.voltage[scan.done] == pytest.approx(true, abs=tolerance)
