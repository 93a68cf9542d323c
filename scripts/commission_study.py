"""How often `commission` passes the reference range, and whether each fault fails its own check alone.

Run it as `python -m scripts.commission_study [SEEDS]`.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tomli_w

from polrange.cli.terminal import Terminal
from polrange.presentation.text import text_table
from polrange.session.commission import commission

SWEEP = {"sweep": {"start_hz": 12.9e9, "stop_hz": 13.1e9, "points": 11}}
SLIDE = {"slide": {"driver": "simulator"}, "range": {"distance_m": 3.0}}
# For each: the keys under [simulator], the checks that must fail, and any other tables.
FAULTS = {
    "none": ({}, set()),
    "none, in a sweep": ({}, set(), SWEEP),
    "phi ignores stop": ({"ignores_stop": "phi"}, {"stop phi"}),
    "chi ignores stop": ({"ignores_stop": "chi"}, {"stop chi"}),
    "the slide ignores stop": ({"ignores_stop": "slide"}, {"stop slide"}, SLIDE),
    "chi reversed": ({"reversed_axis": "chi"}, {"same_way"}),
    "phi 1 % too far": ({"scale_errors": [0.01, 0]}, {"scale phi"}),
    "phi twice too far": ({"scale_errors": [1, 0]}, {"scale phi"}),
    "chi half as far": ({"scale_errors": [0, -0.5]}, {"scale chi"}),
    "backlash": ({"backlash_deg": 0.5}, {"backlash phi", "backlash chi"}),
    "stop errors": ({"stop_error_deg": 0.5}, {"repeatability phi", "repeatability chi"}),
    "ringing": ({"ringing_deg": 2}, {"settling phi", "settling chi"}),
    "wow": ({"wow": 0.1}, {"wow phi", "wow chi"}),
    "memory": ({"reading_memory": 0.3}, {"fresh_readings"}),
    "one sweep late": ({"reading_memory": 1}, {"fresh_readings"}),
    "glitches": ({"glitch_chance": 0.02}, {"bad_readings"}),
    "reading delay": ({"reading_delay_s": 0.1}, {"reading_delay"}),
    "RF stays on": ({"rf_off_db": 0}, {"rf_off"}),
    "noise": ({"noise_db": -30}, {"noise"}),
    "compression": ({"compression_db": 0.3}, {"compression"}),
    "phase drift": ({"drift_deg_per_hour": 120}, {"phase_drift"}),
    "gain drift": ({"drift_db_per_hour": 2}, {"gain_drift"}),
    "conjugate phase": (
        {"conjugate_phase": True, "path_delay_ns": 10},
        {"phase_sign"},
        SWEEP | {"range": {"distance_m": 3.0}},
    ),
    "leakage": ({"leakage_db": -30}, {"leakage"}),
    "stray signal": ({"bounce_db": -28}, {"stray_signal"}),
}


def write_config(folder, simulator, tables=None):
    usual = {name: {"driver": "simulator"} for name in ("phi", "chi", "receiver")}
    usual |= {"sweep": {"frequencies_hz": [13e9]}, "simulator": simulator}
    path = Path(folder) / "polrange.toml"
    path.write_text(tomli_w.dumps(usual | (tables or {})), encoding="utf-8")
    return path


def trial(name, seed):
    """The checks that failed, and the range time in seconds."""
    simulator, _, *tables = FAULTS[name]
    with tempfile.TemporaryDirectory() as folder:
        path = write_config(folder, simulator | {"seed": seed}, *tables)
        done = commission(path, ("1", "2"), Terminal(prompts=False, quiet=True, warns=False))
    return {
        f"{one.name} {one.subject}".strip() for one in done.checks if one.verdict == "fail"
    }, done.range_time_s


def main(seeds):
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (_, expected, *_) in FAULTS.items():
            failures, times_s = zip(*pool.map(trial, [name] * seeds, range(seeds)), strict=True)
            wrong = Counter(check for failed in failures for check in failed ^ expected)
            others = ", ".join(
                f"{check} {'missed ' * (check in expected)}{times}" for check, times in wrong.items()
            )
            rows.append([name, str(failures.count(expected)), f"{max(times_s) / 60:.1f}", others])
    print(text_table(["Fault", f"Right\nof {seeds}", "Longest\n(min)", "Otherwise"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
