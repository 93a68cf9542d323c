"""The file that `acquire --through` saves."""

import json

import numpy as np
import pytest

from polrange.errors import PolrangeError
from polrange.storage.run_record import RunRecord
from polrange.storage.scan_file import hdf5_files_in
from polrange.storage.through import SavedThrough, load_through, save_through, throughs_in
from tests.paths import DATA

FROZEN = DATA / "through-1" / "through.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_frozen_file_opens_however_an_editor_saved_it(tmp_path, encoding):
    path = tmp_path / "Cables.JSON"
    path.write_text(FROZEN.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert throughs_in(tmp_path) == [path]
    through = load_through(path)
    assert through.frequency_hz.tolist() == [9e9, 10e9]
    assert through.voltage.tolist() == [0.05 + 0.02j, -0.04j]
    assert through.noise_variance.tolist() == [1e-10, 2e-10]
    assert (through.attenuator_db, through.u_attenuator_db, through.run.sequence) == (20.03, 0.01, 1)
    assert through.run.receiver.settings == {"parameter": "S21", "power_dbm": -10}


def test_a_second_through_keeps_the_first_and_neither_is_a_scan(tmp_path):
    (tmp_path / "results.json").write_text('{"rows": []}', encoding="utf-8")
    for mean in (2, 5):
        sweeps = np.array([[mean - 1j], [mean + 1j]])
        save_through(tmp_path, SavedThrough.from_sweeps(np.array([1e9]), sweeps, RunRecord()))
    found = {path.name: load_through(path) for path in throughs_in(tmp_path)}
    assert {name: one.voltage[0] for name, one in found.items()} == {"through.json": 2, "through.2.json": 5}
    assert found["through.json"].noise_variance == pytest.approx([1])
    assert found["through.json"].run.created
    assert not hdf5_files_in(tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"real": [1]}, "'real'"),
        ({"imaginary": [None, 1]}, "'imaginary'"),
        ({"attenuator_db": -20}, "'attenuator_db'"),
        ({"format_version": 2}, "newer"),
        ({"run": 3}, "damaged"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, change, cause):
    path = tmp_path / "through.json"
    path.write_text(json.dumps(json.loads(FROZEN.read_bytes()) | change), encoding="utf-8")
    with pytest.raises(PolrangeError, match=rf"through\.json.*{cause}"):
        load_through(path)
