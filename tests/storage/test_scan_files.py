"""`reduce` on files that other programs wrote, and on files that are not what they seem."""

import hashlib
from pathlib import Path

import h5py
import numpy as np
import pytest

from polrange import load_scan, reduce
from polrange_drivers.simulator.physics import MountedPair
from scripts.synthetic import reference_range, turn, write_scan


def bare_file(path, phi_deg=None, text=str, dtype=np.complex64, frequency_hz=(1e9, 2e9), **options):
    """Only the members that format version 1 requires."""
    phi_deg, chi_deg, frequency_hz = (
        turn(24) if phi_deg is None else phi_deg,
        turn(12),
        np.array(frequency_hz),
    )
    pair = MountedPair(reference_range(noise_db=-np.inf), "1", "2")
    voltage = pair.voltage(phi_deg[:, None, None], chi_deg[:, None], frequency_hz)
    voltage *= 1 + 0.01 * np.cos(np.radians(9 * phi_deg[:, None, None] + 2 * chi_deg[:, None]))
    with h5py.File(path, "w") as file:
        file.attrs.update(format=text("polrange"), format_version=1, transmit=text("1"), receive=text("2"))
        file.update(phi_deg=phi_deg, chi_deg=chi_deg, frequency_hz=frequency_hz)
        file.create_dataset("voltage", data=voltage.astype(dtype), **options)
        file["done"] = np.ones(voltage.shape[:2], np.uint8)
    return path


@pytest.mark.parametrize(
    "variant",
    [
        {"text": np.bytes_},
        {"text": lambda word: np.array([word.encode()])},
        {"dtype": np.complex128},
        {"dtype": ">c8"},
        {"compression": "gzip"},
        {"frequency_hz": (2e9, 1e9)},
        {"phi_deg": turn(24)[::-1] - 180},
        {"phi_deg": np.linspace(0, 360, 25)},
        {"phi_deg": np.linspace(-180, 180, 25)},
    ],
)
def test_however_it_was_written_the_result_is_the_same(tmp_path, variant):
    plain, other = reduce(bare_file(tmp_path / "a.h5")), reduce(bare_file(tmp_path / "b.h5", **variant))
    assert (other.transmit, other.receive, other.frequency_hz.tolist()) == ("1", "2", [1e9, 2e9])
    assert other.ratio == pytest.approx(plain.ratio, rel=2e-7)


def test_read_back_angles_are_used(tmp_path):
    path = write_scan(tmp_path / "a.h5", reference_range(), "1", "2", jitter_deg=1)
    assert reduce(path).reduction.diagnosis.signal_to_noise.level_db[0] == pytest.approx(60, abs=1)


def test_only_points_that_are_done_count(polrange):
    whole = reduce(bare_file("a.h5"))
    with h5py.File("a.h5", "r+") as file:
        file["done"][:, 9:] = 0
        file["voltage"][:, 9:] = np.nan
    found = polrange.json("reduce")
    assert "216 of 288 points" in found["warnings"][0]
    assert found["results"][0]["ratio_deg"] == pytest.approx(np.degrees(np.angle(whole.ratio[0])), abs=0.1)
    assert np.isnan(load_scan("a.h5").voltage).mean() == 0.25


def test_a_scan_that_has_just_begun_does_not_hold_up_the_others(polrange):
    for name in ("a.h5", "b.h5"):
        bare_file(name)
    with h5py.File("b.h5", "r+") as file:
        file["done"][...] = 0
    found = polrange.json("reduce")
    assert {row["file"] for row in found["results"]} == {"a.h5"}
    assert "b.h5" in found["warnings"][0]
    assert "--resume" in polrange("reduce", "b.h5", status=1).stderr


def replaced(name, value):
    def change(file):
        del file[name]
        if value is not None:
            file[name] = value

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda file: file.attrs.update(format_version=2), "format version 2"),
        (lambda file: file.attrs.update(format_version="one"), "format_version"),
        (lambda file: file.attrs.pop("format"), "not a scan file"),
        (lambda file: file.attrs.pop("receive"), "no 'receive'"),
        (lambda file: file.attrs.update(receive="1"), "both ends"),
        (lambda file: file.attrs.update(transmit_approximate_tilt_deg="up"), "transmit_approximate_tilt_deg"),
        (lambda file: file["voltage"].__setitem__((3, 4, 0), np.inf), "not finite"),
        (replaced("voltage", None), "no 'voltage'"),
        (replaced("voltage", np.zeros((24, 12, 2))), "wrong type"),
        (replaced("done", np.ones((12, 24), np.uint8)), "shape"),
        (replaced("done", np.full((24, 12), 7, np.uint8)), "other than 0 and 1"),
        (replaced("phi_deg", np.full(24, np.nan)), "finite"),
        (replaced("frequency_hz", [1e9, 1e9]), "frequencies"),
    ],
)
@pytest.mark.parametrize("command", ["reduce", "solve"])
def test_a_bad_file_is_named_with_the_cause(polrange, command, change, cause):
    with h5py.File(bare_file("bad.h5"), "r+") as file:
        change(file)
    error = polrange(command, "bad.h5", status=1).stderr
    assert "bad.h5" in error
    assert cause in error


@pytest.mark.parametrize(
    ("size", "cause"), [(0, "not a scan file"), (5, "not a scan file"), (3000, "damaged")]
)
def test_a_truncated_file(polrange, size, cause):
    path = bare_file(Path("cut.h5"))
    path.write_bytes(path.read_bytes()[:size])
    assert f"cut.h5 is {cause}" in polrange("reduce", status=1).stderr


def test_a_file_past_the_limits_is_refused_unread(polrange):
    with h5py.File(bare_file("huge.h5"), "r+") as file:
        del file["phi_deg"]
        file.create_dataset("phi_deg", (10**10,), float, chunks=True)
    assert "the limit is 2,000,000" in polrange("reduce", status=2).stderr


def test_reducing_changes_no_file(polrange):
    path = bare_file(Path("a.h5"))
    before = hashlib.sha256(path.read_bytes()).digest(), path.stat().st_mtime_ns
    polrange("reduce")
    assert (hashlib.sha256(path.read_bytes()).digest(), path.stat().st_mtime_ns) == before
