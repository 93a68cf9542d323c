import os
from pathlib import Path

import pytest

from polrange.errors import PolrangeError
from polrange.storage import whole_file as module
from polrange.storage.whole_file import Draft, remove_scan_drafts, whole_file


@pytest.fixture
def held(monkeypatch):
    """Another program holds the draft, as a virus scanner does on Windows, for so many seconds."""
    left_s = [0.0]
    monkeypatch.setattr(module.time, "sleep", lambda pause_s: left_s.append(left_s.pop() - pause_s))

    def refusing(action):
        def act(path, *arguments, **options):
            if left_s[0] > 0 and str(path).endswith(".part") and os.path.lexists(path):
                raise PermissionError(13, "Permission denied", str(path))
            return action(path, *arguments, **options)

        return act

    for name in ("open", "rename", "replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    monkeypatch.setattr(os, "link", refusing(os.link))
    return lambda duration_s: left_s.__setitem__(0, duration_s)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("step", range(3))
def test_a_draft_that_is_held_for_a_moment_is_waited_for(tmp_path, held, overwrite, step):
    draft = Draft(tmp_path / "1-2.h5")
    with draft.opened() as file:
        file.write(b"head")
    held(3 * (step == 0))
    with draft.opened() as file:
        file.seek(4)
        file.write(b" tail")
    held(3 * (step == 1))
    draft.publish(overwrite)
    held(3 * (step == 2))
    draft.discard()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"1-2.h5": b"head tail"}


def test_a_draft_that_cannot_be_removed_is_no_failure_and_goes_later(tmp_path, held):
    draft = Draft(tmp_path / "1-2.h5")
    with draft.opened() as file:
        file.write(b"all")
    draft.publish()
    held(1e6)
    draft.discard()
    held(0)
    remove_scan_drafts(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"1-2.h5": b"all"}


def test_no_file_is_replaced_unasked_and_none_is_left_half_written(tmp_path):
    path = tmp_path / "1-2.h5"
    with pytest.raises(ZeroDivisionError), whole_file(path) as file:
        file.write(b"%d" % (1 // 0))
    assert list(tmp_path.iterdir()) == []
    path.write_bytes(b"first")
    with pytest.raises(PolrangeError, match="is kept"), whole_file(path) as file:
        file.write(b"second")
    assert {one.name: one.read_bytes() for one in tmp_path.iterdir()} == {"1-2.h5": b"first"}
