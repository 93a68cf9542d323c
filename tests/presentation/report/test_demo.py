import csv
import io
from collections import Counter
from pathlib import Path

import pytest

from polrange.presentation.report import files
from polrange_drivers.simulator.settings import REFERENCE_ANTENNAS
from tests.presentation.report.page import Page


def test_the_demo_finds_the_truth_and_writes_a_whole_report(polrange):
    output = polrange.json("demo")
    assert [one["code"] for one in output["notices"]] == ["gate-edges"]
    assert len(output["results"]) == 5 * 201
    for row in (row for row in output["results"] if 11.4e9 < row["frequency_hz"] < 14.6e9):
        assert row["realized_gain_dbi"] == pytest.approx(row["true_gain_dbi"], abs=0.02)
        truth = REFERENCE_ANTENNAS[row["antenna"]]
        assert row["true_tilt_deg"] == pytest.approx(truth.longitude_deg / 2 % 180)
        assert row["sense"] == row["true_sense"]
        assert abs(row["polar_angle_deg"] - truth.polar_angle_deg) <= row["error_deg"] + 1e-9 < 0.04

    page = Page("polrange-demo/report.html")
    assert list(page.texts)[1:] == [
        *(
            "results",
            "ellipses",
            "sweep",
            "gain",
            "sphere",
            "sets",
            "pairs",
            "budget",
            "conventions",
            "provenance",
        )
    ]
    kinds = Counter(description.split()[1] for description in page.plots)
    assert kinds == {"ellipse": 5, "ratio": 5, "against": 5, "antennas": 1, "sets'": 5, "phase,": 9}
    assert all(any(text.endswith(", simulated") for text in texts) for texts in page.plots.values())
    assert {"c₊", "c₋", "stray", "leak"} <= set(page.plot("Amplitude"))
    assert "polrange simulated receiver" in page.texts["provenance"]
    assert "script" not in page.tags
    assert all(address.startswith("data:") for address in page.addresses)


def test_the_demo_runs_again_and_leaves_a_campaign_alone(polrange, monkeypatch):
    monkeypatch.setattr(files, "write_report", lambda *_, **__: 0)
    Path("polrange.toml").write_text("a real range", encoding="utf-8")
    table = polrange("demo", ".").stdout.splitlines()
    rows = list(csv.DictReader(io.StringIO(polrange("demo", "--format", "csv").stdout)))

    assert {path.name for path in Path().iterdir()} == {"polrange.toml", "polrange-demo", "polrange-demo-2"}
    assert Path("polrange.toml").read_text(encoding="utf-8") == "a real range"
    middle = [row for row in rows if float(row["frequency_hz"]) == 13e9]
    for line, row in zip(table[4:9], middle, strict=True):
        assert line.split() == [
            row["antenna"],
            *(f"{float(row[key]):.2f}" for key in ("axial_ratio_db", "true_axial_ratio_db")),
            *(f"{float(row[key]):.3f}" for key in ("tilt_deg", "true_tilt_deg")),
            *(row["sense"], row["true_sense"], f"{float(row['error_deg']):.3f}"),
        ]
