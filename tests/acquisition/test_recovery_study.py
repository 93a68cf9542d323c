"""A short, seeded part of scripts/recovery_study.py: real processes in front of emulators."""

import sys
from functools import cache

import pytest

from scripts.recovery_study import run_trial, uninterrupted

reference = cache(uninterrupted)


@pytest.mark.skipif(sys.platform == "win32", reason="the study sends signals that Windows does not have")
@pytest.mark.parametrize(
    ("scenario", "seed"),
    [
        ("kill, stepped", "1"),
        ("kill, stepped", "2"),
        ("kill, stepped", "3"),
        ("SIGTERM", "1"),
        ("dropped link of the positioner", "1"),
        ("limit switch", "1"),
    ],
)
def test_nothing_is_lost(scenario, seed):
    result = run_trial(scenario, "galil", seed, reference("galil", False))
    assert result.failure == ""
    assert result.sigmas < 4
