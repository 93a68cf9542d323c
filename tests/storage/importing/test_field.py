"""Stand-ins for the exports of real ranges and solvers. Each holds M = 0.8 at 30 deg."""

import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import polrange as package
from polrange import limits
from polrange.storage.importing.columns import role_of
from polrange.storage.tables.headings import parse_heading
from tests.analysis.helpers import codes
from tests.paths import DATA

RATIO = 0.8 * np.exp(1j * np.radians(30))
ONE_FREQUENCY = "--frequency 2.45GHz"
THIRD_AXIS = f'third-axis.TXT {ONE_FREQUENCY} --column "phi=Scan Axis" --column "chi=Pol. Axis"'


@pytest.fixture
def imported(polrange):
    shutil.copytree(DATA / "field", ".", dirs_exist_ok=True)
    return lambda arguments, **options: polrange(
        "import", *shlex.split(arguments), "--pair", "a,b", "-o", "a-b.h5", **options
    )


@pytest.mark.parametrize(
    "arguments",
    [
        'hash-decimal --chi 0 --pattern "horn_{phi}deg"',
        'hash-decimal --chi 0 --pattern "horn_{phi}"',
        "pna-reim/*.csv --chi 0",
        "degrees-heading.csv",
        "rs-db/*.csv --chi 0",
        "unnamed-phase.csv --chi 0 --column phase=5",
        "own-manifest/s2p_data --manifest own-manifest/manifest.csv --column phi=aut_rotation_deg "
        "--column chi=boom_deg --column file=s2p_filename",
        f"nsi-listing.asc --chi 0 {ONE_FREQUENCY}",
        f"title-names-columns.TXT {ONE_FREQUENCY} --column phi=3 --column chi=1",
        f'{THIRD_AXIS} --where "Step Axis=0"',
        "sweep-from-50khz --chi 0",
        "cst-parameter-blocks.txt",
        "block-per-frequency.txt --chi 0",
        f"nsi-two-blocks.asc --chi 0 {ONE_FREQUENCY} --where block=1",
        "pychamber.mdif --chi 0",
        "sweep.cti --chi 0",
        "workbook.xlsx --chi 0",
        "ports-1-and-4 --chi 0 --parameter S21",
    ],
)
def test_the_right_ratio(imported, arguments):
    imported(arguments)
    assert package.reduce("a-b.h5").ratio == pytest.approx(RATIO, rel=5e-4)


def test_half_a_turn_with_wow(imported):
    imported("half-turn.csv")
    assert package.reduce("a-b.h5").ratio == pytest.approx(RATIO, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (THIRD_AXIS, '--where "Step Axis=0'),
        (f"nsi-two-blocks.asc --chi 0 {ONE_FREQUENCY}", "--where"),
        (
            "matlab.mat",
            "a MATLAB file, which polrange does not read. Load it in Python and call polrange.save_scan",
        ),
        ("complex-cells.csv", "save_scan"),
        ("column-per-frequency.txt", "save_scan"),
        ("ports-1-and-4 --chi 0 --parameter S41", "S41 is in the place of S21"),
        (
            "pna-reim/*.csv --chi 0 --column amplitude=2 --column phase=3 --unit amplitude=linear "
            "--unit phase=deg",
            "may be a real and an imaginary part",
        ),
    ],
)
def test_a_refusal_says_the_way_on(imported, arguments, advice):
    assert advice in imported(arguments, status=(1, 2)).stderr
    assert not Path("a-b.h5").exists()


@pytest.mark.parametrize("mark", ".,#p_")
@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("phi{}deg", None),
        ("phi{}", None),
        ("horn_{}deg", "horn_{phi}deg"),
        ("horn_{}deg", "horn_{phi}"),
        ("horn_{}deg", "{phi}deg"),
        ("horn_{}deg", "*{phi}deg"),
        ("horn_{}_a", "horn_{phi}_"),
        ("horn_{}_a", "horn_{phi}*"),
        ("horn_{}_a", "{phi}_a"),
    ],
)
def test_an_angle_is_never_read_from_part_of_a_number(polrange, mark, name, pattern):
    for path in (DATA / "field/hash-decimal").iterdir():
        shutil.copy(path, name.format(path.stem[5:-3].replace("#", mark)) + ".s2p")
    options = ["--pattern", pattern] if pattern else []
    done = polrange(
        "import", ".", "--pair", "a,b", "--chi", 0, *options, status=(0, 1, 2) if mark == "_" else 0
    )
    if done.exit_code == 0:
        assert "0 to 337.5 deg in steps of 22.5" in done.stdout


@pytest.mark.parametrize(
    ("heading", "role"),
    [
        ("S21(REAL)", "real"),
        ("im(S(2,1))", "imag"),
        ("S2,1 [Imaginary Part]", "imag"),
        ("Degrees(S21)", "phase"),
        ("ang:Trc1_S21", "phase"),
        ("ang_deg(S(Port2,Port1)) [deg]", "phase"),
        ("cang_deg(S(rx,tx))", "phase"),
        ("dB(S(2,1)) []", "amplitude"),
        ("S21 Log Mag(dB)", "amplitude"),
        ("|S21|", "amplitude"),
    ],
)
def test_a_function_of_a_parameter_in_any_order(heading, role):
    assert role_of(parse_heading(heading)) == role


def test_a_workbook_has_a_limit_on_its_unpacked_size(imported, monkeypatch):
    with zipfile.ZipFile("workbook.xlsx") as archive:
        monkeypatch.setattr(
            limits, "MAX_WORKBOOK_BYTES", sum(one.file_size for one in archive.infolist()) - 1
        )
    assert "the limit for a workbook" in imported("workbook.xlsx --chi 0", status=2).stderr


def test_a_matlab_file_by_save_scan(polrange):
    data = loadmat(DATA / "field/matlab.mat")
    voltage = data["CpxData"].squeeze()
    arguments = "a-b.h5", "a", "b", np.arange(16) * 22.5, 0, [2.4e9, 2.45e9]
    with pytest.raises(package.PolrangeError, match="transpose"):
        package.save_scan(*arguments, voltage.reshape(2, 16))
    package.save_scan(*arguments, voltage if len(voltage) == 16 else voltage.T)
    assert package.reduce("a-b.h5").ratio == pytest.approx(RATIO, rel=1e-5)
    with pytest.raises(package.PolrangeError, match="exists already"):
        package.save_scan(*arguments, voltage if len(voltage) == 16 else voltage.T)


def test_bodies_that_look_alike_are_one_body(polrange):
    found = polrange.json("plan", "--config", DATA / "field/body-spelling.toml")
    assert [(row["transmit"], row["receive"]) for row in found["results"]] == [("1", "3"), ("1", "4")]
    assert "similar-names" in codes(found)


def test_another_code_page_is_refused_and_not_garbled(polrange):
    said = polrange("solve", DATA / "field/shift-jis-ratios.csv", "--tilt", "probe=0", status=1).stderr
    assert "Save it as UTF-8" in said


def test_a_citi_file_with_two_angles_and_four_parameters(polrange):
    phi_deg, chi_deg = np.arange(0, 360, 45), np.arange(0, 360, 90)
    turn = np.exp(1j * np.radians(chi_deg[:, None] + phi_deg)).ravel()
    lines = ["CITIFILE A.01.00", "NAME Roll", "VAR chi MAG 4", "VAR phi MAG 8", "VAR FREQ MAG 1"]
    lines += [f"DATA S[{to},{start}] RI" for to in (1, 2) for start in (1, 2)]
    for values in (chi_deg, phi_deg, [2e9]):
        lines += ["VAR_LIST_BEGIN", *map(str, values), "VAR_LIST_END"]
    for voltage in (0 * turn + 0.1, turn, turn + RATIO / turn, 0 * turn + 0.2):
        lines += ["BEGIN", *(f"{one.real},{one.imag}" for one in voltage), "END"]
    Path("two.cti").write_text("\n".join(lines), encoding="utf-8")
    polrange("import", "two.cti", "--pair", "A,B")
    assert package.reduce("A-B.h5").ratio == pytest.approx(RATIO, rel=1e-5)
