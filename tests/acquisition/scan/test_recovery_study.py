"""A short, seeded part of scripts/recovery_study.py: real processes in front of emulators."""

import sys

import pytest

from scripts.recovery_study import run_trial, uninterrupted


@pytest.mark.timeout(300)  # Its many processes take over a minute on a slow machine.
@pytest.mark.skipif(sys.platform == "win32", reason="the study sends signals that Windows does not have")
def test_nothing_is_lost():
    reference = uninterrupted("galil", continuous=False)
    trials = [("kill, stepped", "2"), ("kill, stepped", "3"), ("SIGTERM", "1"), ("limit switch", "1")]
    results = [run_trial(scenario, "galil", seed, reference) for scenario, seed in trials]
    assert [result.failure for result in results] == [""] * len(trials)
    assert sum(result.points_kept for result in results) > 0
