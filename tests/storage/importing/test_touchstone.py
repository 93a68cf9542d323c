"""Touchstone files, laid out here from the format's rules, with angles from names or a manifest."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from tests.storage.importing.helpers import (
    FREQUENCIES_HZ,
    assert_right,
    grid,
    imported,
    refusal,
    save,
    voltage,
)

POSITIONS = grid([0, 67.5, 135], [-22.5, 45])
NAME = "phi{}deg_chi{}deg.s2p"
RI = "# GHz S RI R 50\n"
V2 = f"[Version] 2.0\n{RI}[Number of Ports] 2\n[Number of Frequencies] 2\n"
OTHER = "0.1 0.2"


def sweep(layout, head=RI, tail="", frequencies_hz=FREQUENCIES_HZ):
    """In `layout`, {ri}, {ma} and {db} stand for the measured value, and {x} for any other."""

    def text(phi, chi):
        lines = []
        for hz in frequencies_hz:
            value = voltage(phi, chi, hz)
            deg = np.degrees(np.angle(value))
            forms = {
                "ri": f"{value.real} {value.imag}",
                "ma": f"{abs(value)} {deg}",
                "db": f"{20 * np.log10(abs(value))} {deg}",
            }
            lines.append(layout.format(ghz=hz / 1e9, hz=hz, x=OTHER, **forms) + "\n")
        return head + "".join(lines) + tail

    return text


TWO_PORT = "{ghz} {x} {ri} {x} {x}"
PLAIN = sweep(TWO_PORT)


def folder(text=PLAIN, name=NAME, encoding="utf-8"):
    Path("scan").mkdir()
    for phi, chi in POSITIONS:
        save(text(phi, chi).encode(encoding), f"scan/{name.format(phi, chi)}")
    return "scan"


FORMS = {
    "version 1": (PLAIN, "s2p"),
    "decibels and hertz": (sweep("{hz}\t{x}\t{db}\t{x}\t{x} ! note", "  # hz s db r 50\n"), "S2P"),
    "defaults": (sweep("{ghz} {x} {ma} {x} {x}", "#\n"), "s2p"),
    "options in any order": (sweep(TWO_PORT, "# R 50 RI S GHz\n"), "s2p"),
    "decimal commas": (lambda *angles: PLAIN(*angles).replace(".", ","), "s2p"),
    "falling sweep": (sweep(TWO_PORT, frequencies_hz=FREQUENCIES_HZ[::-1]), "s2p"),
    "noise parameters": (sweep(TWO_PORT, tail="4 0.7 0.6 69 0.3\n18 2.7 0.4 -33 0.4\n"), "s2p"),
    "comments like keywords": (sweep(TWO_PORT, f"! Gamma test\n! Port impedance\n{RI}"), "s2p"),
    "three ports, by rows": (sweep("{ghz} {x} {x} {x}\n{ri} {x} {x}\n{x} {x} {x}"), "s3p"),
    "version 2, 21_12": (
        sweep(TWO_PORT, f"{V2}[Two-Port Data Order] 21_12\n[Network Data]\n", "[End]\n"),
        "ts",
    ),
    "version 2, 12_21": (
        sweep(
            "{ghz} {x} {x} {ri} {x}", f"{V2}[Two-Port Data Order] 12_21\n[Reference]\n50 50\n[Network Data]\n"
        ),
        "s2p",
    ),
    "version 2, a frequency on its own line": (
        sweep("{ghz}\n{x} {x}\n{ri} {x}", f"{V2}[Two-Port Data Order] 12_21\n[Network Data]\n"),
        "ts",
    ),
    "no numbers for other parameters": (sweep("{ghz} -inf 0 {db} nan nan {x}", "# DB\n"), "s2p"),
    "version 2, half a matrix": (
        sweep(
            "{ghz} {x} {ri} {x}", f"{V2}[Two-Port Data Order] 21_12\n[Matrix Format] Upper\n[Network Data]\n"
        ),
        "ts",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_s21_comes_from_its_place(polrange, form):
    text, suffix = FORMS[form]
    scan, warnings = imported(polrange, folder(text, NAME.replace("s2p", suffix)))
    assert_right(scan, 6)
    assert warnings == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_marks_and_accents_do_no_harm(polrange, encoding):
    assert_right(
        imported(polrange, folder(sweep(TWO_PORT, f"! Mesuré à 23 °C\r\n {RI}"), encoding=encoding))[0], 6
    )


@pytest.mark.parametrize(
    ("nothing", "head"), [("0 0", RI), ("-200 45", "# GHz S DB R 50\n"), ("0 0", "# DB\n")]
)
def test_a_parameter_that_was_not_measured_is_refused(polrange, nothing, head):
    folder(sweep(f"{{ghz}} {{x}} {nothing} {{{'ri' if head == RI else 'db'}}} {{x}}", head))
    assert re.search("S21 is .* not measured.*--parameter", refusal(polrange, "scan", status=1))
    assert "no S31" in refusal(polrange, "scan", "--parameter", "S31", status=2)
    assert_right(imported(polrange, "scan", "--parameter", "s12")[0], 6)


BAD = {
    "short line": (
        f"{RI}8.2 1 2 3 4 5 6\n12.95 1 2 3 4 5 6 7 8\n",
        "line 2: this frequency does not have its 8",
    ),
    "cut to look like noise": (f"{RI}8.2 1 2 3 4 5 6 7 8\n12.95 1 2 3 4", "line 3: this frequency"),
    "cut between lines": (f"{RI}8.2 1 2 3 4 5 6 7 8\n", "has 1 frequencies"),
    "word": (f"{RI}8.2 1 2 3 4 5 6 7 8\n12.95 1 2 over 4 5 6 7 8\n", "line 3: 'over' is not a number"),
    "nan": (f"{RI}8.2 1 2 3 4 5 6 7 8\n12.95 1 2 nan 4 5 6 7 8\n", "line 3: a value"),
    "two sweeps": (
        RI + "8.2 1 2 3 4 5 6 7 8\n12.95 1 2 3 4 5 6 7 8\n" * 2,
        "line 4: this frequency comes twice",
    ),
    "decibels as magnitudes": ("# GHz\n8.2 -20 2 -30 4 -30 6 -20 8\n", "line 2: a magnitude is negative"),
    "gigahertz as hertz": ("# Hz RI\n8.2 1 2 3 4 5 6 7 8\n", "line 2: 8.2 Hz is no radio frequency"),
    "no option line": ("8.2 1 2 3 4 5 6 7 8\n", "line 1: no option line"),
    "impedances": ("# GHz Z RI R 50\n8.2 1 2 3 4 5 6 7 8\n", "not an option line for S-parameters"),
    "no data order": (f"{V2}[Network Data]\n8.2 1 2 3 4 5 6 7 8\n", "Two-Port Data Order"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_file_is_named(polrange, fault):
    text, message = BAD[fault]
    folder()
    save(text, "scan/phi90_chi0.s2p")
    assert re.search(f"phi90_chi0.s2p.*{message}", refusal(polrange, "scan", status=1))


def test_a_failed_sweep_is_left_out(polrange):
    folder()
    save(sweep("{ghz} {x} 0 0 {x} {x}")(0, 0), "scan/phi0_chi0.s2p")
    scan, warnings = imported(polrange, "scan")
    assert_right(scan, 6)
    assert "'phi0_chi0.s2p'" in warnings[0]


def test_a_cw_sweep_is_averaged_on_request(polrange):
    folder(sweep(TWO_PORT, frequencies_hz=[8.2e9] * 3))
    assert "--average" in refusal(polrange, "scan", status=1)
    assert_right(imported(polrange, "scan", "--average")[0], 6, [8.2e9])


def test_only_the_unit_of_an_angle_can_be_given(polrange):
    files = [save(PLAIN(np.degrees(rad), 0), f"phi{rad}.s2p") for rad in (0, 0.5, 2)]
    assert "their own" in refusal(polrange, *files, "--chi", "0", "--unit", "frequency=MHz", status=2)
    assert_right(imported(polrange, *files, "--chi", "0", "--unit", "phi=rad")[0], 3)


@pytest.mark.parametrize(
    ("name", "pattern", "message"),
    [
        ("az{}_el{}_5.s2p", "az{phi}_el{chi}", "more than one way"),
        ("horn2_{}_el{}.s2p", "{phi}_", "more than one way"),
        ("run-{}_{}.s2p", "*{phi}_{chi}.s2p", "may or may not be a minus sign"),
    ],
)
def test_a_pattern_that_leaves_doubt_is_refused(polrange, name, pattern, message):
    assert message in refusal(polrange, folder(name=name), "--pattern", pattern, status=2)


class MakesAFile:
    def __reduce__(self):
        return open, ("unpickled", "w")


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_pickled_network_is_not_loaded(polrange, protocol):
    folder()
    save(pickle.dumps(MakesAFile(), protocol), "scan/phi90_chi0.s2p")
    assert "phi90_chi0.s2p" in refusal(polrange, "scan", status=1)


def test_stray_files_in_a_folder_are_left_out(polrange):
    folder()
    for name in ("thru.s2p", "notes.txt", "._phi0_chi0.s2p"):
        save(b"\0\5", f"scan/{name}")
    scan, warnings = imported(polrange, "scan")
    assert_right(scan, 6)
    assert "'thru.s2p'" in warnings[0]


@pytest.mark.parametrize(
    "name",
    [
        "horn2_Chi={1}_Phi={0}.s2p",
        "PHI_{}°CHI_{}°.s2p",
        "phi{:+07.2f}chi{:+07.2f}.s2p",
        "phi{}_chi{}_8.2GHz.s2p",
    ],
)
def test_usual_names(polrange, name):
    assert_right(imported(polrange, folder(name=name))[0], 6)


def test_names_with_letters_for_sign_and_point(polrange):
    for path in list(Path(folder()).iterdir()):
        path.rename(path.with_stem(path.stem.replace("-", "m").replace(".", "p")))
    assert_right(imported(polrange, "scan")[0], 6)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("run7 az{}_el{}.s2p", "az{phi}_el{chi}"),
        ("phi-{}-chi-{}.s2p", "phi-{phi}*chi-{chi}"),
        ("phi{}_chi{}_001.s2p", "phi{phi}_chi{chi}_"),
        ("horn_{}_{}.s2p", "*{phi}_{chi}.s2p"),
    ],
)
def test_other_names_need_a_pattern(polrange, name, pattern):
    assert "--pattern" in refusal(polrange, folder(name=name), status=2)
    assert_right(imported(polrange, "scan", "--pattern", pattern)[0], 6)


def test_a_fixed_axis_and_one_frequency(polrange):
    files = [save(PLAIN(phi, 30), f"phi{phi}.s2p") for phi in (0, 60, 120)]
    assert "--chi DEG" in refusal(polrange, *files, status=2)
    assert_right(imported(polrange, *files, "--chi", "30", "--frequency", "12.95GHz")[0], 3, [12.95e9])


@pytest.mark.parametrize(("prefix", "paths"), [("scan\\", []), ("", ["scan"])])
def test_a_manifest_gives_the_angles(polrange, prefix, paths):
    Path("scan").mkdir()
    lines = ["Chi (°);File name;Phi (°)"]
    for number, (phi, chi) in enumerate(POSITIONS):
        save(PLAIN(phi, chi), f"scan/{number}.s2p")
        lines.append(f"{chi};{prefix}{number}.s2p;{phi}".replace(".5", ",5"))
    save("\r\n".join([*lines, "0;lost.s2p;0"]).encode("cp1252"), "list.csv")
    assert "line 8: there is no file 'lost.s2p'" in refusal(
        polrange, *paths, "--manifest", "list.csv", status=1
    )
    save("\r\n".join(lines).encode("cp1252"), "list.csv")
    assert "--manifest" in refusal(polrange, "list.csv", status=2)
    assert_right(imported(polrange, *paths, "--manifest", "list.csv")[0], 6)
