"""polrange.toml: what is refused, and what the manual says of it."""

import re
from pathlib import Path

import pytest

from polrange.config import AntennaConfig, RangeConfig, ScanConfig, SweepConfig, load_config
from polrange_drivers.settings import AxisSettings, ReceiverSettings
from polrange_drivers.simulator.settings import SimulatorSettings
from tests.acquisition.helpers import PAIR, configure
from tests.paths import ROOT

DOCS = ROOT / "docs"


@pytest.mark.parametrize("name", ["", " 2", "a\nb", "a\0"])
def test_a_name_that_cannot_be_typed_is_refused(polrange, name):
    configure(antennas={name: {}})
    assert "must be printable" in polrange("acquire", "--yes", status=2).stderr


def test_a_name_with_a_comma_is_quoted(polrange):
    configure(antennas={"a,b": {}})
    assert polrange.json("plan", "--pair", '"a,b", 1')["results"][0]["transmit"] == "a,b"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_reads_the_same_however_it_was_typed_and_saved(polrange, encoding):
    configure(antennas={"Größe": {"expected_sense": "left"}}, phi={"direction": "ccw", "zero_deg": -5})
    clean = load_config(path := Path("polrange.toml"))
    text = (
        path.read_text(encoding="utf-8")
        .replace('"ccw"', "“CCW”")
        .replace("left", "Left")
        .replace(" -5", "\xa0–5")
    )
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert load_config(path) == clean


def test_a_real_receiver_is_never_paired_with_a_simulated_axis(polrange):
    configure(receiver={"driver": "pna", "resource": "TCPIP::127.0.0.1::1::SOCKET"})
    assert "would never turn" in polrange(*PAIR, status=2).stderr


def test_every_key_is_in_the_manual():
    models = [
        AntennaConfig,
        ScanConfig,
        SweepConfig,
        RangeConfig,
        AxisSettings,
        ReceiverSettings,
        SimulatorSettings,
    ]
    named = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))))
    assert {key for model in models for key in model.model_fields} - named == set()
