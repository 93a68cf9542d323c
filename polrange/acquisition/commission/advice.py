"""What to do with the checks' figures: lines for the configuration, the scan to choose, and its accuracy."""

import math
from collections import defaultdict
from dataclasses import dataclass

from polrange.acquisition.commission.checklist import Checklist
from polrange.config import Config

_COVERAGE_FACTOR = 2
_CONTINUOUS_POINTS = 720
# Random error below this is small beside that of levelling, so more points are not worth their time.
_SMALL_DEG = 0.02
_WANTED_NOISE_DB = -45.0
_WANTED_COMPRESSION_DB = 0.02

Setting = str | int | float | bool


@dataclass(frozen=True)
class Accuracy:
    """95 % half-widths for nearly linear antennas at the noisiest frequency, without the levelling."""

    polar_angle_deg: float
    tilt_deg: float
    repeatability_deg: float
    """The part of `polar_angle_deg` that is noise."""
    certain_sense_up_to_db: float
    """The highest axial ratio whose sense is then certain."""


@dataclass(frozen=True)
class Advice:
    configuration: dict[str, dict[str, Setting]]
    """By section of polrange.toml."""
    acquire_options: list[str] | None
    """None if the range is not yet fit to scan."""
    accuracy: Accuracy | None


def advise(config: Config, checklist: Checklist) -> Advice:
    lines = _configuration(config, checklist)
    noise_db, stray_db = checklist.check("noise").value, checklist.check("stray_signal").value
    if noise_db is None:
        return Advice(lines, None, None)
    if stray_db is not None:
        lines.setdefault("range", {})["stray_signal_db"] = math.ceil(stray_db)
    scan_axis = config.scan.scan_axis
    counts = {"phi": 360 / config.scan.phi_step_deg, "chi": 360 / config.scan.chi_step_deg}
    continuous = checklist.check("reading_delay").verdict == "pass"
    points = _CONTINUOUS_POINTS if continuous else 2 * counts[scan_axis]
    # ln ρ is half a sum of three ln M. Stray signal of the same hand is taken to be as strong as that seen.
    stray_deg = 0.0 if stray_db is None else math.degrees(math.sqrt(0.75) * 10 ** (stray_db / 20))
    one_point_deg = math.degrees(math.sqrt(3) * 10 ** (noise_db / 20))
    two_cuts = "manual" in config.drivers or one_point_deg / math.sqrt(points) <= max(stray_deg, _SMALL_DEG)
    if not two_cuts:
        points *= math.prod(counts.values()) / counts[scan_axis] / 2
    options = ["--two-cuts"] * two_cuts + ["--continuous"] * continuous
    if stray_db is None:
        return Advice(lines, options, None)
    random_deg = _COVERAGE_FACTOR * one_point_deg / math.sqrt(points)
    polar_deg = math.hypot(random_deg, _COVERAGE_FACTOR * stray_deg)
    axial_ratio_db = -20 * math.log10(math.tan(math.radians(min(polar_deg, 90)) / 2))
    return Advice(lines, options, Accuracy(polar_deg, polar_deg / 2, random_deg, axial_ratio_db))


def _configuration(config: Config, checklist: Checklist) -> dict[str, dict[str, Setting]]:
    lines: dict[str, dict[str, Setting]] = defaultdict(dict)

    def failed_at(name: str, subject: str = "") -> float | None:
        return checklist.check(name, subject).value if checklist.failed(name, subject) else None

    for name in _reversed_axes(config, checklist):
        lines[name]["direction"] = "ccw" if config.axes[name].direction == "cw" else "cw"
    for name, axis in config.axes.items():
        if (error_deg := failed_at("scale", name)) and (counts := getattr(axis, "counts_per_deg", None)):
            lines[name]["counts_per_deg"] = float(f"{counts / (1 + error_deg / 360):.6g}")
        if backlash_deg := failed_at("backlash", name):
            lines[name]["backlash_deg"] = min(math.ceil(20 * abs(backlash_deg)) / 10, 20)
        if settle_s := failed_at("settling", name):
            lines[name]["settle_s"] = math.ceil(15 * settle_s) / 10
    power_dbm = getattr(config.receiver, "power_dbm", None)
    if (compression_db := failed_at("compression")) and power_dbm is not None:
        # Compression in dB grows in proportion to the power.
        less_db = math.ceil(10 * math.log10(compression_db / _WANTED_COMPRESSION_DB))
        lines["receiver"]["power_dbm"] = power_dbm - less_db
    if noise_db := failed_at("noise"):
        more = 10 ** ((noise_db - _WANTED_NOISE_DB) / 10)
        lines["receiver"]["averages"] = min(math.ceil(config.receiver.averages * more), 1000)
    return dict(lines)


def _reversed_axes(config: Config, checklist: Checklist) -> list[str]:
    """The operator watched one axis. The signal shows whether the other agrees with it."""
    verdicts = [checklist.check(name).verdict for name in ("direction", "same_way")]
    if verdicts[0] not in ("pass", "fail"):
        return []
    watched, other = sorted(
        config.axes, key=lambda name: (config.axes[name].driver == "manual", name != config.scan.scan_axis)
    )
    other_is_wrong = verdicts[1] in ("pass", "fail") and verdicts[0] != verdicts[1]
    return [watched] * (verdicts[0] == "fail") + [other] * other_is_wrong
