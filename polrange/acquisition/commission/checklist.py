"""The checks, their limits and their verdicts. docs/commission.md explains each one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal

from polrange_drivers.protocols import InstrumentError

Verdict = Literal["pass", "fail", "not_possible", "not_run"]

# A check fails only if its figure passes the limit by this many standard uncertainties.
_SIGMAS = 4
# A check that would miss a fault of this many times its limit has shown nothing.
_LARGEST_MISS = 5


@dataclass(frozen=True)
class Check:
    name: str
    """Stable from release to release."""
    subject: str
    """An axis, or empty."""
    unit: str = ""
    verdict: Verdict = "not_run"
    value: float | None = None
    limit: float | None = None
    note: str = ""


class CannotGoOn(Exception):
    """A check has failed, and the later ones would be unsafe or would mean nothing."""


class Checklist:
    def __init__(self, axes: Sequence[str], has_slide: bool) -> None:
        stages = [(name, "deg") for name in axes] + [("slide", "mm")] * has_slide
        checks = [
            Check("connection", "", "retries"),
            *(Check(name, stage, unit) for name in ("arrival", "stop") for stage, unit in stages),
            Check("direction", ""),
            Check("same_way", "", "dB"),
            *(
                Check(name, axis, unit)
                for name, unit in [
                    ("signal", "dB"),
                    ("scale", "deg/turn"),
                    ("backlash", "deg"),
                    ("repeatability", "deg"),
                    ("settling", "s"),
                    ("wow", "dB"),
                ]
                for axis in axes
            ),
            Check("fresh_readings", "", "%"),
            Check("bad_readings", "", "%"),
            Check("reading_delay", "", "ms"),
            Check("rf_off", "", "dB"),
            Check("noise", "", "dB"),
            Check("compression", "", "dB"),
            Check("phase_drift", "", "deg/h"),
            Check("gain_drift", "", "dB/h"),
            Check("phase_sign", ""),
            Check("leakage", "", "dB"),
            Check("stray_signal", "", "dB"),
        ]
        self._checks = {(check.name, check.subject): check for check in checks}

    @property
    def checks(self) -> list[Check]:
        return list(self._checks.values())

    def check(self, name: str, subject: str = "") -> Check:
        return self._checks[name, subject]

    def failed(self, name: str, subject: str = "") -> bool:
        return self.check(name, subject).verdict == "fail"

    def decide(
        self,
        name: str,
        subject: str,
        passed: bool,
        remedy: str,
        value: float | None = None,
        limit: float | None = None,
    ) -> None:
        self._checks[name, subject] = replace(
            self.check(name, subject),
            verdict="pass" if passed else "fail",
            value=None if value is None else float(value),
            limit=None if limit is None else float(limit),
            note="" if passed else remedy,
        )

    def measured(
        self, name: str, subject: str, value: float, uncertainty: float, limit: float, remedy: str
    ) -> None:
        """For a figure that should be near zero. Noise alone never fails it."""
        passed = abs(value) - _SIGMAS * uncertainty <= limit
        if passed and _SIGMAS * uncertainty > _LARGEST_MISS * limit:
            why = "The readings scatter too much to show it. Use linear antennas and a stronger signal."
            self.not_possible(name, subject, why)
        else:
            self.decide(name, subject, passed, remedy, value, limit)

    def not_possible(self, name: str, subject: str, why: str) -> None:
        self._checks[name, subject] = replace(self.check(name, subject), verdict="not_possible", note=why)

    def stop_if_failed(self, name: str, subject: str = "") -> None:
        if self.failed(name, subject):
            raise CannotGoOn

    @contextmanager
    def failing_on_error(self, name: str, subject: str = "") -> Iterator[None]:
        """An instrument's error fails this check, and ends the trial."""
        try:
            yield
        except InstrumentError as error:
            self.decide(name, subject, False, str(error))
            raise CannotGoOn from error
