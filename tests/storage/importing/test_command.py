"""What `import` prints, what it takes from polrange.toml, and what it leaves on the disk."""

import errno
import hashlib
import json
import os
from pathlib import Path

import pytest

from polrange import textfile
from polrange.analysis.inputs import Antenna, Site
from polrange.storage.scan_layout import Outcome
from tests.paths import DATA
from tests.storage.importing.helpers import assert_right, imported, refusal, save, table

CONFIG = """# Sondé
[antennas.A]
approximate_tilt_deg = -5
expected_sense = "right"
notes = "“Sondé” – spare"
[range]
distance_m = 4.5
"""


def test_it_says_what_it_understood_and_records_its_sources(polrange):
    source = DATA / "nec" / "A-B.csv"
    said = polrange("import", source, "--pair", "A,B", "--conjugate", "-o", "first.h5").stdout
    for words in (
        "864 rows",
        "'amplitude_db', in dB",
        "0 to 345 deg in steps of 15",
        "290 MHz to 310 MHz",
        "conjugated",
    ):
        assert words in said
    printed = polrange("import", source, "--pair", "=1,B", "-o", "second.h5", "--format", "csv").stdout
    assert printed == "transmit,receive,file,points,frequencies,distance_m\n'=1,B,second.h5,288,3,\n"

    scan, _ = imported(polrange, source, "--phi-zero", "2")
    assert scan.outcome is Outcome.COMPLETE
    assert json.loads(scan.header.provenance["import_options"]) == {"zero_deg": {"phi": 2}}
    checksum = hashlib.sha256(source.read_bytes()).hexdigest()
    assert json.loads(scan.header.provenance["source_files"]) == [{"file": str(source), "sha256": checksum}]


def test_an_existing_file_is_kept(polrange):
    save("hours of range time", "A-B.h5")
    assert "exists already" in refusal(polrange, save(table()), status=2)
    assert Path("A-B.h5").read_text(encoding="utf-8") == "hours of range time"


def test_a_file_that_appears_meanwhile_is_kept(polrange, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: save("newer", "A-B.h5"))
    polrange("import", save(table()), "--pair", "A,B", status=1)
    assert Path("A-B.h5").read_text(encoding="utf-8") == "newer"


def failing(code):
    def call(*_):
        raise OSError(code, os.strerror(code))

    return call


def test_a_full_disk_leaves_no_file(polrange, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    assert "No space" in refusal(polrange, save(table()), status=1)


def test_a_disk_without_links(polrange, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    assert_right(imported(polrange, save(table()))[0])
    assert sorted(path.name for path in Path().iterdir()) == ["A-B.h5", "scan.csv"]


def test_a_file_past_the_limit_is_refused(polrange, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_TEXT_BYTES", 1000)
    assert "the limit for a text file is 1,000" in refusal(polrange, save(table()), status=1)


@pytest.mark.parametrize(
    "saved",
    [
        CONFIG.encode("utf-8-sig"),
        CONFIG.replace("\n", "\r\n").encode("utf-16"),
        CONFIG.encode("cp1252"),
        CONFIG.encode() + "# 23 °C".encode("cp1252"),
        CONFIG.replace("= -5", "=\xa0−5").replace('"right"', "“right”").encode(),
    ],
    ids=["mark", "powershell", "cp1252", "two editors", "pasted"],
)
def test_hints_come_from_a_configuration_without_instruments(polrange, saved):
    save(saved, "polrange.toml")
    scan, warnings = imported(polrange, save(table()))
    assert scan.header.transmit == Antenna("A", -5, "right", notes="“Sondé” – spare", role="both")
    assert (scan.header.receive, scan.header.site) == (Antenna("B"), Site(distance_m=4.5))
    assert "no antenna 'B'" in warnings[0]


@pytest.mark.parametrize(("text", "encoding"), [("Рупор", "cp1251"), ("喇叭天线", "gbk")])
def test_another_code_page_is_refused_unless_only_comments_use_it(polrange, text, encoding):
    save(f'[antennas.A]\nnotes = "{text}"\n'.encode(encoding), "polrange.toml")
    assert "line 2: the text is in an unknown code page" in refusal(polrange, save(table()), status=2)
    save(f"[range] # {text}\n".encode(encoding), "polrange.toml")
    assert_right(imported(polrange, save(f"{text}\n{table()}".encode(encoding)))[0])


def test_the_file_goes_to_the_campaign_folder(polrange):
    polrange("init", "campaign")
    polrange("import", save(table()), "--pair", "1,2", "--config", "campaign/polrange.toml")
    assert Path("campaign/1-2.h5").is_file()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("antennas", "antenna", "Did you mean 'antennas'"),
        ("4.5", "4,5", "with a point"),
        ("4.5", "-1", "range.distance_m"),
    ],
)
def test_a_bad_configuration_is_named(polrange, old, new, message):
    save(CONFIG.replace(old, new), "polrange.toml")
    assert message in refusal(polrange, save(table()), status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--config", "lost.toml"], "no lost.toml"),
        (["lost.csv"], "no lost.csv"),
        (["-o", "lost/out.h5"], "no folder lost"),
        (["--column", "amp=4"], "Did you mean"),
        (["--column", "phase=Fase"], "no column 'Fase'"),
        (["--unit", "phase=dB"], "deg, rad"),
        (["--phi-zero", "nan"], "not an angle"),
        (["--pattern", "az{phi}"], "Leave out --pattern"),
    ],
)
def test_wrong_usage(polrange, arguments, message):
    assert message in refusal(polrange, save(table()), *arguments, status=2)
