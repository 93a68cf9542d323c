"""What `report` writes, and what it must leave alone."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from polrange.analysis.inputs import Antenna
from scripts.synthetic import every_pair, reference_range, write_scan
from tests.presentation.report.page import PAPER_RATIOS, Page

REPORT = "report", PAPER_RATIOS, "--tilt", "1=90"


def test_names_and_notes_stay_text(polrange):
    names = ["<script>&\"'", r"$\frac{a$ ../..\x", "=1+1 喇叭 " + "W" * 200]
    settings = reference_range(dict(zip(names, [(91, 0), (100, 50), (70, 100)], strict=True)))
    notes = "</dd><iframe src=x> {{ 7 * 7 }}"
    antennas = [Antenna(names[0], 0, notes=f"{notes}\u202e"), *map(Antenna, names[1:])]
    for number, pair in enumerate(every_pair(antennas)):
        write_scan(f"{number}.h5", settings, *pair, grid=(12, 6))
    polrange("report", "--plots", "plots")

    page = Page()
    assert page.tags.isdisjoint({"script", "iframe"})
    assert {row[0] for row in page.rows("results")} == set(names)
    assert rf"{notes}\u202e" in page.texts["results"]
    for name in names[:2]:
        assert f"Antenna {name}" in page.plot(f"Polarization ellipse for antenna {name}")
    assert f"<figcaption>{names[2]}</figcaption>" in page.html
    saved = list(Path("plots").iterdir())
    assert len(saved) == len(page.plots) == 7
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in saved)
    assert all(path.name.isascii() and len(path.name) < 120 for path in saved)
    assert {path.name for path in Path().iterdir()} == {"0.h5", "1.h5", "2.h5", "plots", "report.html"}


@pytest.mark.usefixtures("blank_plots")
def test_an_antenna_in_two_sets_keeps_both_plots(polrange):
    polrange(*REPORT, "--set", "1,2,3", "--set", "1,2,5", "--plots", "plots", "--plot-format", "svg")
    assert {path.name for path in Path("plots").glob("ellipse-1*")} == {"ellipse-1.svg", "ellipse-1.2.svg"}
    assert b"<svg" in Path("plots/sphere.svg").read_bytes()


@pytest.mark.parametrize(
    ("name", "options"),
    [("ratios.csv", ("-o", "ratios.csv")), ("a.html", ("-o", "a.html")), ("sphere.png", ("--plots", "."))],
)
def test_an_input_is_never_replaced(polrange, name, options):
    shutil.copy(PAPER_RATIOS, name)
    assert name in polrange("report", name, "--tilt", "1=90", *options, status=2).stderr
    assert Path(name).read_bytes() == PAPER_RATIOS.read_bytes()
    assert list(Path().iterdir()) == [Path(name)]


@pytest.mark.usefixtures("blank_plots")
@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), 1, "report.html could not be written"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_a_failed_write_keeps_the_earlier_page(polrange, monkeypatch, failure, status, message):
    def fail(_):
        raise failure

    Path("report.html").write_text("earlier", encoding="utf-8")
    monkeypatch.setattr(os, "fsync", fail)
    assert message in polrange(*REPORT, status=status).stderr
    assert Path("report.html").read_text(encoding="utf-8") == "earlier"
    assert list(Path().iterdir()) == [Path("report.html")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--frequency", "2GHz"), "outside the results"),
        (("--frequency", "13"), "with its unit"),
        (("--plot-format", "svg"), "needs --plots"),
    ],
)
def test_wrong_options_write_nothing(polrange, options, message):
    assert message in polrange(*REPORT, *options, status=2).stderr
    assert list(Path().iterdir()) == []
