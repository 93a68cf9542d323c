"""Scan tables as people save them, and the options that say what a table lacks."""

import re

import numpy as np
import pytest

from polrange.storage.tables import reader
from tests.storage.importing.helpers import (
    HEADER,
    assert_right,
    grid,
    imported,
    refusal,
    rows,
    save,
    table,
    voltage,
)

CLEAN = table()
TOP, BODY = CLEAN.split("\n", 1)
GERMAN = table(separator=";").replace(".", ",")
DEGREE_SIGNS = table(header=["Phi (°)", "Chi (°)", "Freq (Hz)", "Mag (dB)", "Phase (°)"])


def by_line(change, text=CLEAN):
    return "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines(), 1))


def with_line(number, line, text=CLEAN):
    return by_line(lambda at, old: line if at == number else old, text)


def scaled(factors):
    return (np.array(rows()) * factors).tolist()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that these short tables take both the quick and the careful way through the reader."""
    monkeypatch.setattr(reader, "_CHUNK_CHARACTERS", 700)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 12)


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "tabs": table(separator="\t"),
    "aligned spaces": by_line(lambda _, line: "".join(f"{cell:>22}" for cell in line.split(","))),
    "spaces and brackets": table(
        header=["Phi (deg)", "Chi [deg]", "f (Hz)", "Amp (dB)", "Phase (deg)"], separator=" "
    ),
    "repeated separators": table(separator=",,"),
    "tabs to line up": by_line(lambda number, line: line.replace(",", "\t" * (1 + number % 3))),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": by_line(lambda _, line: '"' + line.replace(";", '","') + '"', GERMAN),
    "grouped with points": GERMAN.replace("8200000000", "8.200.000.000"),
    "grouped with commas": CLEAN.replace("8200000000.000000", '"8,200,000,000"'),
    "grouped megahertz": table(scaled([1, 1, 1e-6, 1, 1]))
    .replace("_hz", "_MHz")
    .replace("8200.000000", '"8,200"'),
    "utf-8 mark": DEGREE_SIGNS.encode("utf-8-sig"),
    "utf-16": DEGREE_SIGNS.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": DEGREE_SIGNS.encode("utf-16-be"),
    "cp1252": DEGREE_SIGNS.encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line break": CLEAN.rstrip(),
    "titles": f'Range 2: phi, chi, amplitude, phase\nPoints,8,4\n"12" horn\n\n# 1,2,3,4,5\n{CLEAN}',
    "empty rows and comments": by_line(
        lambda number, line: line + ["\n", "\n,,,,", "\n# 0,0,1,2,3", ""][number % 4]
    ),
    "header as a comment": f"# {' '.join(HEADER)}\n{BODY}",
    "row of units": f"Phi,Chi,Frequency,Amplitude,Phase\ndeg,deg,Hz,dB,deg\n{BODY}",
    "joined files": with_line(40, f"\ufeff{TOP}\n{CLEAN.splitlines()[39]}"),
    "row numbers and notes": by_line(
        lambda n, line: f",{line},Notes" if n == 1 else f"{n},{line}" + ",rain" * (n % 2)
    ),
    "any order": table([one[::-1] for one in rows()][::-1], [one.upper() for one in HEADER[::-1]]),
    "other units": table(
        scaled([np.pi / 180, 1, 1e-9, 1, np.pi / 180]),
        ["φ/rad", "RX roll in degrees", "FreqGHz", "dB(S21)", "S21 [rad]"],
    ),
    "typeset": by_line(lambda n, line: line.replace("-", "−") + "°" * (n > 1)),
    "real and imaginary": "phi_deg,chi_deg,frequency_hz,Re(S21),Im(S21)\n"
    + "".join(
        f"{phi},{chi},{hz},{voltage(phi, chi, hz).real},{voltage(phi, chi, hz).imag}\n"
        for phi, chi, hz, *_ in rows()
    ),
    "linear": "phi_deg,chi_deg,frequency_hz,Magnitude (linear),phase_deg\n"
    + "".join(f"{phi},{chi},{hz},{10 ** (db / 20)},{deg}\n" for phi, chi, hz, db, deg in rows()),
    "wordy headings": table(
        header=["Phi (deg)", "Chi (deg)", "Freq (Hz)", "Rel. Amp (dB)", "Rel. Phase (deg)"]
    ),
    "analyzer's headings": table(header=[*HEADER[:2], "Stimulus (Hz)", "Trc1_S21 (dB)", "S21 Angle (deg)"]),
    "numbered channel": table(header=[*HEADER[:3], "Amp1 (dB)", "Phase1 (deg)"]),
    "padded brackets": table(
        header=["Phi [deg.]", "Chi   [deg.]", "f [Hz ]", "Abs(E   )[dB   ]", "Phase(E   )[deg.]"],
        separator="  ",
    ),
    "units as words": table(header=["Phi deg", "Chi deg", "Freq Hz", "Amp dB", "Phase deg"], separator=" "),
    "joined with titles and units": "".join(
        "Range 2\nPhi,Chi,Freq,Amp,Phase\n" + table(part, ["deg", "deg", "Hz", "dB", "deg"])
        for part in (rows()[:30], rows()[30:])
    ),
    "joined with headers as comments": f"# {table(rows()[:30])}# {table(rows()[30:])}",
    "begin and end": f"!CSV A.01.01\n\nBEGIN CH1_DATA\n{CLEAN}END\n\n",
    "full-width digits": TOP + "\n" + BODY.translate({ord(one): ord(one) + 0xFEE0 for one in "-.0123456789"}),
    "every row twice": CLEAN + BODY,
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_saved_forms_read_as_the_clean_table(polrange, form):
    scan, warnings = imported(polrange, save(SAME_AS_CLEAN[form]))
    assert_right(scan)
    assert scan.header.phi_deg.tolist() == list(range(0, 360, 45))
    assert warnings == []


BAD = {
    "text": (with_line(50, "0,0,8.2e9,over,3"), "line 50: 'over' under 'amplitude_db'"),
    "empty cell": (with_line(50, "0,0,8.2e9,,3"), "line 50: there is no number under 'amplitude_db'"),
    "nan": (with_line(50, "0,0,8.2e9,-3,NaN"), "line 50: there is no number under 'phase_deg'"),
    "spreadsheet error": (with_line(50, "#REF!,0,8.2e9,-3,3"), "line 50: '#REF!'"),
    "lost cell": (with_line(50, "0,8.2e9,-3,3"), "line 50: the row has 4 cells"),
    "lost cell before an unused one": (
        with_line(50, "0,8.2e9,-3,3,17", by_line(lambda n, line: f"{line},{'time' if n == 1 else n}")),
        "line 50: the row has 5 cells",
    ),
    "bare decimal comma": (with_line(50, "0,0,8.2e9,-3,5,3"), "line 50: the row has 6 cells"),
    "text among rows": (with_line(50, "Second channel"), "line 50: 'Second channel' is not a row"),
    "another unit": (with_line(50, "0,0,8.2 GHz,-3,3"), "line 50: '8.2 GHz'"),
    "overflow": (with_line(50, "0,0,8.2e9,9.91e37,3"), "line 50: the voltage is too large"),
    "open quote": (with_line(50, '0,0,8.2e9,-3,"3'), "line 50: a quotation mark"),
    "cut between cells": (CLEAN[:-18], "line 65: .* cut short"),
    "cut in the last number": (CLEAN[:-4], "line 65: .* cut short"),
    "rows that disagree": (CLEAN + "0,0,8.2e9,-30,3\n", "line 2 and scan.csv, line 66 differ.*--average"),
    "stray frequency": (with_line(50, "0,270,8.3e9,-30,3"), "line 50: 8.3 GHz was read at only 1 of 32"),
    "rounded frequencies": (
        table(rows(frequencies_hz=[13e9, 13.001e9]))
        .replace("13001", "13000")
        .replace("13000000000.000000", "1.3E+10"),
        "rounded the frequencies",
    ),
    "thousands or decimals": (
        re.sub(r"(8|12)(\d{3})000000,0+", r"\1.\2", GERMAN).replace("_hz", "_mhz"),
        r"line 2: '8.200' .* may mean 8200 or 8.2",
    ),
    "points that may group": (
        "\t".join(HEADER).replace("_hz", "_mhz") + "\n0\t0\t8.200\t-40\t10\n",
        r"line 2: '8.200' .* may mean 8200 or 8.2",
    ),
    "decimals grouped by a spreadsheet": (
        with_line(50, "0;0;8200000000;-40;1.793.288", GERMAN),
        "line 50: .* lost its decimal mark",
    ),
    "unit in the cells only": (
        with_line(50, "0,0,8.2 GHz,-3,3").replace("_hz", ""),
        "line 50: .* Give the unit in the heading",
    ),
    "opposite readings": (table([*rows(), [*rows()[0][:4], rows()[0][4] + 180]]), "differ by 190 %"),
    "header only": (TOP, "no rows"),
    "empty": ("", "it is empty"),
    "workbook": (b"PK\x03\x04\x14\x00", "Save the sheet as CSV"),
    "zeros after a crash": (CLEAN + "\0" * 50, "line 66 holds a zero byte"),
}


@pytest.mark.parametrize("fault", BAD)
def test_bad_tables_are_refused_by_line(polrange, fault):
    text, message = BAD[fault]
    assert re.search(message, refusal(polrange, save(text), status=1))


def test_another_header_as_a_comment_is_not_passed_over(polrange):
    text = with_line(50, f"# {TOP.replace('phase_deg', 'phase_rad')}")
    assert "'phase_rad' does not look like rad" in refusal(polrange, save(text), status=2)


def linear_amplitudes(heading):
    body = [[*one[:3], 1000 * 10 ** (one[3] / 20), one[4]] for one in rows()]
    return table(body, [*HEADER[:3], heading, "phase_deg"])


IN_DOUBT = {
    "frequency=GHz": table(scaled([1, 1, 1e-9, 1, 1])).replace("_hz", ""),
    "frequency=MHz": table(scaled([1, 1, 1e-6, 1, 1])),
    "phase=rad": table(scaled([1, 1, 1, 1, np.pi / 180])).replace("phase_deg", "phase"),
    "phase=radians": table(scaled([1, 1, 1, 1, np.pi / 180])),
    "phase=deg": CLEAN.replace("phase_deg", "phase_rad"),
    "phi=rad": table(scaled([np.pi / 180, 1, 1, 1, 1])).replace("phi_deg", "phi"),
    "chi=rad": table(scaled([1, np.pi / 180, 1, 1, 1])).replace("phi_deg,chi_deg", "phi,chi"),
    "chi=deg": CLEAN.replace("chi_deg", "chi (counts)"),
    "amplitude=dB": CLEAN.replace("amplitude_db", "amplitude (linear)"),
}


@pytest.mark.parametrize("unit", IN_DOUBT)
def test_a_unit_in_doubt_needs_the_option_that_the_error_names(polrange, unit):
    assert f"--unit {unit.split('=')[0]}=" in refusal(polrange, save(IN_DOUBT[unit]), status=2)
    assert_right(imported(polrange, "scan.csv", "--unit", unit)[0])


@pytest.mark.parametrize("heading", ["amplitude", "Power (linear)"])
def test_positive_amplitudes_are_not_guessed(polrange, heading):
    assert "--unit amplitude=" in refusal(polrange, save(linear_amplitudes(heading)), status=2)


def with_voltage(headings, cells=lambda db, deg: [db, deg]):
    return table([[*one[:3], *cells(*one[3:])] for one in rows()], [*HEADER[:3], *headings])


NOT_THE_VOLTAGE = {
    "phase filled with zeros": (with_voltage(HEADER[3:], lambda db, _: [db, 0]), "is 0 in every row"),
    "the source's power": (
        with_voltage(["Power (dBm)", "Co (dB)", "Phase (deg)"], lambda db, deg: [-10, db, deg]),
        "is -10 in every row",
    ),
    "two parameters in two forms": (
        with_voltage(["S11 (dB)", "S11 (deg)", "S21 Re", "S21 Im"], lambda *both: both * 2),
        "holds S11 and S21",
    ),
    "raw and corrected": (
        with_voltage(["Raw amp (dB)", "Raw phase (deg)", "Re", "Im"], lambda *both: both * 2),
        "two forms of the voltage",
    ),
    "two readings of an angle": (
        with_voltage([*HEADER[3:], "Phi actual (deg)"], lambda *both: [*both, 0]),
        "could both be the phi",
    ),
    "milliwatts": (with_voltage(["Level (mW)", "phase_deg"]), "is a power"),
    "parts in decibels": (with_voltage(["Real (dB)", "Imag (deg)"]), "not in one linear unit"),
    "parts in two scales": (with_voltage(["Real (V)", "Imag (mV)"]), "not in one linear unit"),
    "shifted decimals": (with_voltage(HEADER[3:], lambda db, deg: [10 * db, deg]), "does not look like dB"),
}


@pytest.mark.parametrize("fault", NOT_THE_VOLTAGE)
def test_columns_that_would_mislead_are_refused(polrange, fault):
    text, message = NOT_THE_VOLTAGE[fault]
    assert message in refusal(polrange, save(text), status=2)


def test_a_loss_is_taken_only_if_it_is_written_as_a_level(polrange):
    save(with_voltage(["Loss (dB)", "phase_deg"], lambda db, deg: [-db, deg]))
    assert "Change its sign" in refusal(polrange, "scan.csv", "--column", "amplitude=loss", status=2)
    save(with_voltage(["Loss (dB)", "phase_deg"]))
    assert_right(imported(polrange, "scan.csv", "--column", "amplitude=loss")[0])


def test_a_marker_for_no_reading_gets_a_warning(polrange):
    (warning,) = imported(polrange, save(with_line(2, "0,0,8.2e9,-999,-999")))[1]
    assert re.search("no signal at all .* line 2", warning)


def test_a_frequency_in_single_precision_can_be_chosen(polrange):
    save(CLEAN.replace("8200000000", "8199999809"))
    assert imported(polrange, "scan.csv", "--frequency", "8.2GHz")[0].header.frequency_hz.tolist() == [
        8199999809
    ]


def test_units_that_the_values_prove_are_reported(polrange):
    scan, warnings = imported(polrange, save(table(header=["phi", "chi", "freq", "amp", "phase"])))
    assert_right(scan)
    assert [re.search(r"say (\w+)", one)[1] for one in warnings] == ["deg", "deg", "Hz", "dB", "deg"]


def test_missing_phase_is_named(polrange):
    message = refusal(polrange, save(table([one[:4] for one in rows()], HEADER[:4])), status=2)
    assert "no phase column" in message
    assert "--column phase=" in message


def test_two_channels_need_a_choice(polrange):
    header = [*HEADER[:3], "S11 (dB)", "S11 (deg)", "S21 (dB)", "S21 (deg)"]
    save(table([[*one[:3], -20, 5, *one[3:]] for one in rows()], header))
    assert "--column amplitude=" in refusal(polrange, "scan.csv", status=2)
    assert_right(imported(polrange, "scan.csv", "--column", "amplitude=s21 db", "--column", "phase=7")[0])


def test_columns_of_other_names(polrange):
    save("Pattern cut\n" + table(header=["Az (deg)", "Pol (deg)", *HEADER[2:]]))
    assert "--column phi=" in refusal(polrange, "scan.csv", status=2)
    assert_right(imported(polrange, "scan.csv", "--column", "phi=az", "--column", "chi=Pol (deg)")[0])


def test_a_table_with_no_header(polrange):
    columns = [f"--column={name.split('_')[0]}={number}" for number, name in enumerate(HEADER, 1)]
    assert_right(imported(polrange, save(BODY), *columns)[0])


def test_frequency_and_fixed_angle_from_options(polrange):
    body = [[one[0], *one[3:]] for one in rows(grid(chi_deg=[-22.5]), [8.2e9])]
    save(table(body, ["phi_deg", *HEADER[3:]]))
    assert "--frequency" in refusal(polrange, "scan.csv", status=2)
    assert "13GHz" in refusal(polrange, "scan.csv", "--frequency", "8.2", status=2)
    assert "--chi DEG" in refusal(polrange, "scan.csv", "--frequency", "8.2GHz", status=2)
    assert_right(imported(polrange, "scan.csv", "--frequency", "8.2GHz", "--chi", "-22.5")[0], 8, [8.2e9])


def test_options_do_not_override_the_table(polrange):
    assert "Leave out --chi" in refusal(polrange, save(CLEAN), "--chi", "5", status=2)
    assert "nearest frequency is 12.95 GHz" in refusal(polrange, "scan.csv", "--frequency", "13e9", status=2)
    assert_right(imported(polrange, "scan.csv", "--frequency", "12950 MHz")[0], 32, [12.95e9])


def test_zero_reversed_axis_and_conjugate_phase(polrange):
    save(table([[100 - phi, chi - 7.5, hz, db, -deg] for phi, chi, hz, db, deg in rows()]))
    options = ["--phi-zero", "100", "--reverse", "phi", "--chi-zero", "-7.5", "--conjugate"]
    assert_right(imported(polrange, "scan.csv", *options)[0])


def test_one_table_for_each_cut(polrange):
    header = ["phi_deg", *HEADER[2:]]
    cuts = {chi: [[one[0], *one[2:]] for one in rows(grid(chi_deg=[chi]))] for chi in (0, 90, -180, -90)}
    assert_right(
        imported(polrange, *(save(table(body, header), f"cut_chi{chi}.txt") for chi, body in cuts.items()))[0]
    )


def test_a_footer_is_left_out_with_a_warning(polrange):
    scan, warnings = imported(polrange, save(CLEAN + "End of scan\n"))
    assert_right(scan)
    assert "line 66" in warnings[0]
