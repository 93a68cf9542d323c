"""The configuration templates load, and the manual's third-party driver runs."""

import re
import sys
import tomllib

import numpy as np
import pytest

from polrange.config import parse_config
from polrange.errors import UsageError
from polrange_drivers import registry
from polrange_drivers.bench import Workbench
from polrange_drivers.link import LinkSettings
from polrange_drivers.protocols import LinkError
from tests.drivers.receivers.rig import assert_reads
from tests.drivers.receivers.scripted import scripted
from tests.paths import ROOT

TEMPLATES = sorted(path.stem for path in (ROOT / "configs").glob("*.toml") if "simulated" not in path.stem)
REQUIRED = re.compile(r"^# (?=\w+ = .*# REQUIRED)", re.MULTILINE)


def template(name):
    return (ROOT / "configs" / f"{name}.toml").read_text(encoding="utf-8")


def manual(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_loads_only_when_every_required_line_is_filled_in(name):
    lines = list(REQUIRED.finditer(text := template(name)))
    assert len(lines) >= 4
    for line in lines:
        all_but_one = REQUIRED.sub("", text[: line.start()]) + "#" + REQUIRED.sub("", text[line.start() :])
        with pytest.raises(UsageError, match="is missing"):
            parse_config(tomllib.loads(all_but_one))
    config = parse_config(tomllib.loads(REQUIRED.sub("", text)))
    assert config.range.level_uncertainty_deg
    assert config.antennas["A"].approximate_tilt_deg is not None
    assert not re.search(r"^(direction|limits_deg)", text, re.MULTILINE)
    assert f"`{name}`" in manual("drivers.md")


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_templates_receiver_measures_its_sweep(make_rig, name):
    tables = tomllib.loads(REQUIRED.sub("", template(name)))
    keys = {key: value for key, value in tables["receiver"].items() if key not in ("resource", "prologix")}
    if keys["driver"] == "template":
        keys = dict.fromkeys(["frequency_query", "error_query", "rf_on", "rf_off"]) | keys
    rig, frequencies_hz = make_rig(**keys), parse_config(tables).sweep.values_hz
    receiver = rig.open()
    receiver.configure(frequencies_hz)
    assert_reads(rig, receiver, 20, frequencies_hz)


def test_the_manual_lists_every_driver_and_key():
    text = manual("drivers.md") + manual("receivers.md")
    for name in set(registry._BUILT_IN["receivers"]) - {"simulator"}:
        keys = {*registry.driver_class("receivers", name).Settings.model_fields, *LinkSettings.model_fields}
        assert [word for word in (name, *keys) if f"`{word}`" not in text] == []


@pytest.fixture
def acme_installed(tmp_path, monkeypatch):
    """The manual's example, as pip would install it."""
    code, project = re.findall(r"```(?:python|toml)\n(.*?)```", manual("adding-a-driver.md"), re.DOTALL)
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    metadata = tmp_path / "site" / "acme_driver-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: acme-driver\nVersion: 1.0\n", encoding="utf-8")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nacme = {entries['acme']}\n", encoding="utf-8")
    (metadata.parent / "acme_driver.py").write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(metadata.parent)
    yield
    sys.modules.pop("acme_driver", None)


def test_the_manuals_driver_plugs_in_through_its_entry_point(acme_installed, make_rig, polrange, tmp_path):
    replies = {"*IDN?": "ACME,VV1,7\n", "FREQ 1300000000;FREQ?": "1.3E9\n", "MEASURE? 1": "0.06,-0.08\n"}
    rig = make_rig("pna", emulator=scripted(replies))
    (tmp_path / "polrange.toml").write_text(
        "sweep.frequencies_hz = [1.3e9]\nphi.driver = 'simulator'\nchi.driver = 'simulator'\n"
        f"[receiver]\ndriver = 'acme'\nresource = '{rig.port.resource}'\n",
        encoding="utf-8",
    )
    output = polrange("check").output
    assert "ACME,VV1,7" in output
    assert "-20.0" in output

    driver = registry.driver_class("receivers", "acme")
    receiver = driver(driver.Settings(driver="acme", resource=rig.port.resource), Workbench())
    receiver.configure(np.array([1.3e9]))
    rig.port.inject("garble")
    with pytest.raises(LinkError):
        receiver.read()
    receiver.recover()
    assert receiver.read().voltage.tolist() == [0.06 - 0.08j]
    receiver.close()
