"""`commission` on the simulated range: each fault fails its own check, and no other."""

import json
import tomllib
from pathlib import Path

import pytest

from polrange.cli.terminal import Terminal
from polrange.session.commission import commission
from polrange_drivers.simulator.range import SimulatedRange
from scripts.commission_study import FAULTS, trial, write_config


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_fails_its_own_check_and_no_other(name):
    failed, range_time_s = trial(name, seed=1)
    assert failed == FAULTS[name][1]
    assert failed or range_time_s <= 600


def test_the_figures_are_those_of_the_range_and_the_advice_cures_them(polrange):
    faults = {"backlash_deg": 0.5, "reading_delay_s": 0.1, "drift_deg_per_hour": 20, "noise_db": -55}
    before = (path := write_config(".", faults)).read_bytes()
    result = json.loads(polrange("commission", "--pair", "1,2", "--yes", "--format", "json", status=1).stdout)
    figures = {(row["check"], row["axis"]): row["value"] for row in result["results"]}
    assert abs(figures["backlash", "chi"]) == pytest.approx(0.5, abs=0.08)
    assert figures["reading_delay", ""] == pytest.approx(100, abs=10)
    assert figures["phase_drift", ""] == pytest.approx(20, abs=3)
    assert figures["noise", ""] == pytest.approx(-55, abs=1)
    assert "--continuous" not in result["advice"]["acquire_options"]
    assert path.read_bytes() == before
    saved = json.loads(Path(result["file"]).read_bytes())
    assert tomllib.loads(saved["configuration"])["simulator"] == faults
    assert {*saved["identities"]} == {"phi", "chi", "receiver"}

    advice = result["advice"]["configuration"]
    write_config(
        ".",
        faults | {"reading_delay_s": 0},
        {name: {"driver": "simulator", **advice[name]} for name in ("phi", "chi")},
    )
    assert "Scan with: polrange acquire" in polrange("commission", "--pair", "1,2", "--yes").stdout


def test_an_axis_that_turns_much_too_far_is_found_before_it_passes_a_limit(tmp_path, monkeypatch):
    ranges, create = [], SimulatedRange.__init__
    monkeypatch.setattr(SimulatedRange, "__init__", lambda *a: (create(*a), ranges.append(a[0]))[0])
    limits = {"phi": {"driver": "simulator", "limits_deg": [-5, 365]}}
    path = write_config(tmp_path, {"scale_errors": [3, 0]}, limits)
    done = commission(path, ("1", "2"), Terminal(prompts=False))
    assert [one.name for one in done.checks if one.verdict == "fail"] == ["scale"]
    assert 4 * ranges[-1].stages["phi"].highest_target_deg <= 365


class Watcher(Terminal):
    present = True

    def __init__(self, sees):
        super().__init__(prompts=True, quiet=True)
        self._answers = iter(["what?", sees])

    def ask(self, prompt):
        return next(self._answers) if prompt.startswith("Which way") else ""


@pytest.mark.parametrize(
    ("reversed_axis", "sees", "to_change"),
    [("none", "cw", []), ("both", "ccw", ["phi", "chi"]), ("phi", "ccw", ["phi"]), ("chi", "cw", ["chi"])],
)
def test_the_operator_settles_which_axes_are_reversed(tmp_path, reversed_axis, sees, to_change):
    done = commission(write_config(tmp_path, {"reversed_axis": reversed_axis}), ("1", "2"), Watcher(sees))
    assert [name for name, lines in done.advice.configuration.items() if "direction" in lines] == to_change


def test_one_motor_is_enough_and_what_cannot_be_checked_is_named(tmp_path):
    by_hand = {"chi": {"driver": "manual", "direction": "cw", "limits_deg": [0, 90]}}
    done = commission(write_config(tmp_path, {}, by_hand), ("1", "2"), Watcher("cw"))
    verdicts = {(one.name, one.subject): one.verdict for one in done.checks}
    assert {*verdicts.values()} == {"pass", "not_possible"}
    assert (verdicts["backlash", "phi"], verdicts["backlash", "chi"]) == ("pass", "not_possible")
    assert "--two-cuts" in done.advice.acquire_options


def test_it_needs_a_terminal_or_yes(polrange):
    write_config(".", {})
    assert "--yes" in polrange("commission", "--pair", "1,2", status=2).stderr
