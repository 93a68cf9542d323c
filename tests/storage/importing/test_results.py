"""Ratio tables and --known files."""

import csv
import json
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from polrange.errors import PolrangeError
from polrange.presentation.output import as_csv, as_json
from polrange.storage.ratio_table import read_ratio_table
from polrange.storage.standards import read_standards
from polrange.storage.tables import reader
from tests.paths import DATA

HEADER = "transmit,receive,frequency_hz,ratio_db,ratio_deg"
RATIOS = f"""{HEADER},u_ratio_db,u_ratio_deg
01,Sondé,13000000000,20.0,90.0,0.8685889638,5.729577951
01,Sondé,8200000000,-20.0,180.0,,
1e3,01,8200000000,0.0,-90.0,0.0,0.0
"""
CERTIFICATE = "antenna,frequency_hz,axial_ratio_db,tilt_deg,sense\n"
SOLVED = "set,antenna,frequency_hz,polar_angle_deg,longitude_deg,u_polar_angle_deg,u_tilt_deg,dof_tilt\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "table.txt"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


def as_objects(text):
    rows = csv.DictReader(text.splitlines())
    return [
        {
            key: cell if key in HEADER.split(",")[:2] else float(cell) if cell else None
            for key, cell in row.items()
        }
        for row in rows
    ]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (RATIOS, "utf-8"),
        (RATIOS.replace("\n", "\r\n"), "utf-16"),
        ("sep=;\n" + RATIOS.replace(",", ";").replace(".", ",") + ";;;;;;\n", "cp1252"),
        ("Ratios\n\n" + RATIOS.replace(",", " , ").replace("13000000000", "1.3E+10"), "utf-8-sig"),
        (
            RATIOS.replace(HEADER, "TX,RX,Freq (GHz),Ratio (dB),Ratio (°)")
            .replace("13000000000", "13")
            .replace("8200000000", "8.2"),
            "utf-8",
        ),
        (RATIOS + "# 1,2,8200000000,3,4,5,6\n", "utf-8"),
        (json.dumps({"results": as_objects(RATIOS), "warnings": []}), "utf-16"),
    ],
    ids=["clean", "powershell", "german", "typed", "other headings", "comment", "json"],
)
def test_ratio_table(saved, text, encoding):
    first, second = read_ratio_table(saved(text, encoding))
    assert (first.names, second.names) == (("01", "Sondé"), ("1e3", "01"))
    assert first.frequency_hz.tolist() == [8.2e9, 13e9]
    assert [*first.ratio, *second.ratio] == pytest.approx([-0.1, 10j, -1j])
    assert first.variances["stated"] == pytest.approx(np.array([[np.nan, 0.01]] * 2), nan_ok=True)


def test_repeated_measurements_stay_apart(saved):
    ratios = read_ratio_table(saved(f"{HEADER}\nA,B,1e9,0,0\nA,B,2e9,0,0\nA,B,1e9,20,0\n"))
    assert [one.ratio.round(9).tolist() for one in ratios] == [[1, 1], [10]]
    assert ratios[0].variances == {}
    ratios = read_ratio_table(saved(f"{HEADER},file\nA,B,1e9,0,0,x.h5\nA,B,2e9,0,0,y.h5\nA,B,3e9,0,0,x.h5\n"))
    assert [one.frequency_hz.tolist() for one in ratios] == [[1e9, 3e9], [2e9]]


def test_a_long_table_with_gaps_and_comments(saved, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_CHARACTERS", 200)
    lines = [f"{'# ' * (n == 70)}A,B,{n}e9,{n},0,{'' if n == 40 else 1},1,x" for n in range(1, 100)]
    (ratio,) = read_ratio_table(saved("\n".join([f"{HEADER},u_ratio_db,u_ratio_deg,notes", *lines])))
    assert 20 * np.log10(ratio.ratio.real) == pytest.approx([n for n in range(1, 100) if n != 70])
    assert np.argwhere(np.isnan(ratio.variances["stated"])).tolist() == [[0, 39]]


NAMES = st.text(st.sampled_from("aé1e.,;'\"=+-@#!%/ \t\r\n|"), min_size=1, max_size=6)


@given(
    st.lists(NAMES, min_size=2, max_size=2, unique=True),
    st.sampled_from([as_csv, lambda one: as_json(one, [])]),
)
@example(["#1", "-1"], as_csv)
@example(["# 1", "1 "], as_csv)
@example(["=1+1", "-A"], as_csv)
@example(["007", "1e3"], as_csv)
@example(["a,b", "Ünï"], as_csv)
@example(["transmit", "receive"], as_csv)
@example(["a,b,c,d,e\nf", "'=1"], as_csv)
def test_any_name_comes_back_from_our_own_output(saved, names, write):
    columns = dict(zip(HEADER.split(","), [names, names[::-1], [1e9] * 2, [0.5] * 2, [1.5] * 2], strict=True))
    assert [one.names for one in read_ratio_table(saved(write(columns)))] == [
        tuple(names),
        tuple(names[::-1]),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RATIOS.replace("_hz", ""), "unit of column 'frequency' is not clear"),
        (RATIOS.replace("u_ratio_db", "u_ratio"), "unit of column 'u_ratio'"),
        (RATIOS.replace(",ratio_deg", ",angle"), "no column ratio_deg"),
        (RATIOS.replace("-20.0", ""), "line 3: there is no number"),
        (RATIOS.replace("0.86", "-0.86"), "line 2: u_ratio_db is negative"),
        (RATIOS.replace("1e3", "01"), "line 4: a pair needs two different"),
        (RATIOS + "A,B,#REF!,#REF!,#REF!,,\n", "line 5"),
        (RATIOS.replace("13000000000", "13"), "line 2: the frequency does not fit"),
        (RATIOS.replace("_hz", "_ghz"), "line 2: the frequency does not fit"),
        (RATIOS[:-11], "line 4: .* cut short"),
        (f"{HEADER}\nA,B,1.3E+10,1,2\nA,B,1.3E+10,3,4\n", "line 3: .* rounded"),
        (f"{HEADER}\nhorn A,B,1e9,1,2\nhorn\xa0A,C,1e9,3,4\n", "line 3: .* look alike"),
        ('{"results": [{"transmit": "A"', "not valid JSON"),
    ],
)
def test_bad_ratio_tables(saved, text, message):
    with pytest.raises(PolrangeError, match=message):
        read_ratio_table(saved(text))


def test_a_certificate_gives_the_angles_that_the_paper_prints(saved):
    with (DATA / "paper" / "multiple-scan-results.csv").open(encoding="utf-8") as file:
        printed = list(csv.DictReader(file))
    lines = [
        f"{n},13e9,{row['axial_ratio_db']},{row['tilt_deg']},{row['sense']}\n"
        for n, row in enumerate(printed)
    ]
    for standard, row in zip(read_standards(saved(CERTIFICATE + "".join(lines))), printed, strict=True):
        assert standard.polar_angle_deg == pytest.approx([float(row["polar_angle_deg"])], abs=0.02)
        assert standard.longitude_deg == pytest.approx([float(row["longitude_deg"])], abs=0.02)
        assert np.isnan([standard.u_polar_angle_deg, standard.u_tilt_deg]).all()


def test_linear_and_circular_standards(saved):
    standards = read_standards(saved(f"{CERTIFICATE}L,1e9,,45,Linear\nI,1e9,inf,0,\nR,1e9,0,,RHCP\n"))
    assert [one.polar_angle_deg[0] for one in standards] == [90, 90, 180]
    assert [one.longitude_deg[0] for one in standards] == pytest.approx([90, 0, np.nan], nan_ok=True)


def test_an_axial_ratio_uncertainty_is_carried_to_the_polar_angle(saved):
    text = f"{CERTIFICATE.strip()},u_axial_ratio_db\nA,1e9,30,0,left,0.01\nA,2e9,30.01,0,left,\n"
    (standard,) = read_standards(saved(text))
    assert standard.u_polar_angle_deg[0] == pytest.approx(np.diff(standard.polar_angle_deg)[0], rel=1e-3)


def test_the_solve_of_all_pairs_outranks_the_sets(saved):
    text = f"{SOLVED}1 2 3,01,2e9,80,10,1,1,\n,01,2e9,91,20,0.1,,4\n"
    text += "1 2 4,01,2e9,70,10,1,1,\n1 2 3,01,1e9,92,,0.2,0.3,\n"
    (standard,) = read_standards(saved(text))
    assert (standard.name, standard.frequency_hz.tolist()) == ("01", [1e9, 2e9])
    assert standard.polar_angle_deg.tolist() == [92, 91]
    assert standard.longitude_deg == pytest.approx([np.nan, 20], nan_ok=True)
    assert standard.dof_tilt.tolist() == [math.inf, 4]


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize("names", [["=1+1", "-A", "007"], ["1e3", "a,b", "Ünï"], ["CON", "#1", "7"]])
def test_odd_names_survive_a_solve_and_come_back_as_standards(polrange, saved, names, form):
    pairs = [names[:2], names[::2], names[1:]]
    cells = [*zip(*pairs, strict=True), [1e9] * 3, [0.5] * 3, [1.5] * 3]
    ratios = saved(as_csv(dict(zip(HEADER.split(","), cells, strict=True))))
    printed = polrange("solve", ratios, f"--tilt={names[0]}=0", "--format", form).stdout
    assert sorted(one.name for one in read_standards(saved(printed))) == sorted(names)
    if form == "csv":
        assert not any(row["antenna"][0] in "=+-@" for row in csv.DictReader(printed.splitlines()))


@pytest.mark.parametrize("form", ["csv", "json"])
def test_solve_output_reads_back(polrange, saved, form):
    solve = ["solve", DATA / "paper" / "multiple-scan-ratios.csv", "--tilt", "1=90"]
    standards = read_standards(saved(polrange(*solve, "--format", form).stdout, "utf-16"))
    for standard, row in zip(standards, polrange.json(*solve)["results"], strict=True):
        assert standard.name == row["antenna"]
        for key in ("polar_angle_deg", "longitude_deg", "u_polar_angle_deg", "u_tilt_deg", "dof_tilt"):
            assert getattr(standard, key).tolist() == [row[key]]
    with pytest.raises(PolrangeError, match="without --set, or keep one set"):
        read_standards(saved(polrange(*solve, "--all-sets", "--format", form).stdout))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{CERTIFICATE}A,1e9,30,0,clockwise\n", "line 2: the sense"),
        (f"{CERTIFICATE}A,1e9,30,0,linear\n", "needs right or left"),
        (f"{CERTIFICATE}A,1e9,-30,0,left\n", "negative"),
        (f"{CERTIFICATE}A,1e9,30,0,left\nA,1e9,31,0,left\n", "line 3: antenna 'A' has a second result"),
        (f"{CERTIFICATE.strip()},polar_angle_deg\nA,1e9,30,0,left,93.62\n", "disagrees"),
        (f"{CERTIFICATE.strip()},longitude_deg\nA,1e9,30,10,left,10\n", "not twice tilt_deg"),
        (
            "antenna,frequency_hz,polar_angle_deg,tilt_deg,sense\nA,1e9,80,0,right\n",
            "disagrees with the sense",
        ),
        (f"{CERTIFICATE.strip()},U tilt (k=2) (deg)\nA,1e9,30,0,left,0.2\n", "standard uncertainty"),
        (f"{CERTIFICATE.strip()},Tilt uncertainty (deg)\nA,1e9,30,0,left,0.2\n", "under .*u_tilt_deg"),
        (f"{SOLVED},A,1e9,190,0,,,\n", "between 0 and 180"),
        (RATIOS, "no column antenna"),
    ],
)
def test_bad_standards(saved, text, message):
    with pytest.raises(PolrangeError, match=message):
        read_standards(saved(text))
