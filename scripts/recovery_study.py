"""Kills real `acquire` processes at random moments, and injects each fault at the wire.

    python -m scripts.recovery_study [--kills 200] [--faults NAME,...] [--positioners NAME,...]

The exit status is 1 if any promise is broken. docs/recovery.md has the figures.
"""

import argparse
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from math import inf
from random import Random

import numpy as np

from polrange.presentation.text import text_table
from scripts.recovery_trial import BENCHES, TIMEOUT_S, Failure, Saved, Trial, require, require_kept

MOST_SIGMAS = 4
_MOVES = 12
_RETRIED = {"time-out": "silence", "late reply": "late", "dropped link": "drop", "garbled reply": "garble"}


@dataclass(frozen=True)
class Uninterrupted:
    ratio: complex
    voltage: np.ndarray
    duration_s: float


@dataclass
class Result:
    scenario: str
    label: str
    failure: str = ""
    sigmas: float = np.nan
    points_kept: int = 0
    moments: list[str] = field(default_factory=list)


def uninterrupted(positioner: str, continuous: bool) -> Uninterrupted:
    with Trial(positioner, f"uninterrupted {positioner}", continuous) as trial:
        started_s = time.monotonic()
        trial.start()
        trial.ends(0)
        duration_s = time.monotonic() - started_s
        return Uninterrupted(trial.ratio(), trial.saved().voltage, duration_s)


def kill(trial: Trial, random: Random, result: Result, duration_s: float) -> None:
    """Creating the file takes too short a time to be hit by chance, so some kills wait for it."""
    for options in [[], ["--resume"]][: 1 + (random.random() < 0.25)]:
        earlier = trial.saved()
        trial.start(*options)
        aim = random.random()
        if not options and aim < 0.3:
            trial.wait_for(lambda aim=aim: trial.draft if aim < 0.2 else trial.path, poll_s=0.0003)
            time.sleep(random.uniform(0, 0.01))
            seen = None
        else:
            moment_s = time.monotonic() + random.uniform(0, duration_s) / (1 + bool(options))
            trial.wait_for(lambda moment_s=moment_s: time.monotonic() > moment_s)
            seen = trial.saved()
        too_late = trial.process.poll() is not None
        trial.process.kill()
        trial.ends(0 if too_late else None)
        saved = trial.saved()
        require_kept(earlier, saved)
        require_kept(seen, saved)
        result.moments.append(
            "too late" if too_late else "during a resume" if options else _moment(trial, saved)
        )


def _moment(trial: Trial, saved: Saved | None) -> str:
    if saved is None:
        return "while the file was a draft" if trial.draft else "before any file"
    return (
        "after the last point"
        if saved.done.all()
        else "in the scan"
        if saved.done.any()
        else "before the first point"
    )


def signalled(trial: Trial, random: Random, number: int) -> None:
    trial.start()
    trial.during_move(random.randint(1, _MOVES), lambda: None, crawl=True)
    trial.process.send_signal(number)
    _stops(trial, 130)


def hiccup(trial: Trial, random: Random, kind: str, section: str) -> None:
    trial.start()
    after = trial.bench.poll if section == "phi" else b""
    inject = partial(
        trial.served[section].port.inject, kind, after, delay_s=random.uniform(1.2, 2.5) * TIMEOUT_S
    )
    trial.during_move(random.randint(1, _MOVES), inject, crawl=False)
    trial.ends(0)
    require(" retry: " in trial.saved().log, "no retry is logged in the file")


def dead_link(trial: Trial, random: Random, kind: str, section: str) -> None:
    trial.start()
    port = trial.served[section].port
    trial.during_move(
        random.randint(1, _MOVES), partial(port.inject, kind, replies=inf), crawl=section == "phi"
    )
    _stops(trial, 1)
    port.heal()


def mishap(trial: Trial, random: Random, name: str, *arguments: object) -> None:
    def act() -> None:
        stage = trial.range.stages["phi"]
        backward = [np.copysign(60, stage.position_deg - stage.target_deg)] if name == "jump" else []
        getattr(trial.controller, name)(*arguments, *backward)

    trial.start()
    trial.during_move(random.randint(1, _MOVES), act, crawl=name == "jump")
    points = trial.saved().done.sum()
    said = _stops(trial, 1)
    require(trial.saved().done.sum() == points, "it went on measuring after the fault")
    require(name != "jump" or "jumped" in said or "ran away" in said, f"the jump went unnoticed: {said}")
    with trial.server.lock:
        trial.controller.repair()


def changed_gain(trial: Trial, random: Random) -> None:
    signalled(trial, random, signal.SIGTERM)
    before = trial.saved()
    trial.range.gain = gain = 10 ** (random.uniform(-3, 3) / 20) * np.exp(2j * np.pi * random.random())
    trial.start("--resume")
    trial.ends(0)
    require_kept(before, after := trial.saved())
    require(abs(after.resume_gain[0, 0] * gain - 1) < 5 * trial.noise, "the change of gain is not recorded")


def disturbed(trial: Trial, random: Random, lost_zero: bool) -> None:
    signalled(trial, random, signal.SIGTERM)
    before, angle_deg = trial.saved(), random.choice([-1, 1]) * random.uniform(0.5, 5)
    with trial.server.lock:
        if lost_zero:
            trial.controller.jump("phi", angle_deg)
        else:
            trial.range.slip_deg[random.choice(["phi", "chi"])] = angle_deg
    trial.start("--resume")
    require(
        "moved or an axis has lost its zero" in (said := trial.ends(1)), f"it gave another reason: {said}"
    )
    require_kept(before, after := trial.saved())
    require(after.done.sum() == before.done.sum(), "it measured with the antenna out of place")
    with trial.server.lock:
        trial.controller.repair()
        trial.range.slip_deg.update(phi=0, chi=0)


def _stops(trial: Trial, status: int) -> str:
    said = trial.ends(status)
    trial.require_stopped()
    require("--resume" in said, f"it did not say how to resume: {said}")
    return said


FAULTS = {
    "Ctrl-C": partial(signalled, number=signal.SIGINT),
    "SIGTERM": partial(signalled, number=signal.SIGTERM),
    **{
        f"{name} of the {instrument}": partial(hiccup, kind=kind, section=section)
        for name, kind in _RETRIED.items()
        for instrument, section in (("positioner", "phi"), ("receiver", "receiver"))
    },
    "positioner silent for good": partial(dead_link, kind="silence", section="phi"),
    "receiver garbled for good": partial(dead_link, kind="garble", section="receiver"),
    "stall": lambda trial, random: mishap(trial, random, "obstruct", "phi", "stall"),
    "limit switch": lambda trial, random: mishap(trial, random, "obstruct", "phi", "limit"),
    "controller reset": lambda trial, random: mishap(trial, random, "reset"),
    "impossible jump": lambda trial, random: mishap(trial, random, "jump", "phi"),
    "changed gain": changed_gain,
    "moved antenna": partial(disturbed, lost_zero=False),
    "lost zero": partial(disturbed, lost_zero=True),
}


def run_trial(scenario: str, positioner: str, seed: str, reference: Uninterrupted) -> Result:
    result, random = (
        Result(scenario, f"{scenario}, {positioner}, {seed}"),
        Random(f"{scenario} {positioner} {seed}"),
    )
    # A serial port that is unplugged ends the run, since reopening it could reset the controller.
    with Trial(positioner, result.label, "continuous" in scenario, on_sockets="dropped" in scenario) as trial:
        try:
            if scenario in FAULTS:
                FAULTS[scenario](trial, random)
            else:
                kill(trial, random, result, reference.duration_s)
            before = trial.saved()
            if scenario not in FAULTS or not before.done.all():
                # A stale lock would refuse this.
                trial.start("--resume")
                trial.ends(0)
                result.points_kept = int(before.done.sum()) if before else 0
            require_kept(before, after := trial.saved())
            # Each harmonic is half the matched coupling, and both runs have noise.
            sigma = trial.noise * np.sqrt(2 * 2 / after.done.size) / 0.5
            result.sigmas = abs(np.log(trial.ratio() / reference.ratio)) / sigma
            require(result.sigmas < MOST_SIGMAS, f"the result is off by {result.sigmas:.1f} times its noise")
            # Points read on the move lie at other angles in each run.
            if "continuous" not in scenario:
                worst = abs(after.voltage - reference.voltage).max() / (trial.noise * np.sqrt(2))
                require(worst < 1.5 * MOST_SIGMAS, f"a point is off by {worst:.1f} times its noise")
        except Failure as failure:
            result.failure = " ".join(str(failure).split())
    return result


def report(results: list[Result]) -> None:
    rows = []
    for scenario in [*dict.fromkeys(result.scenario for result in results), "all"]:
        group = [result for result in results if scenario in (result.scenario, "all")]
        sigmas = np.array([result.sigmas for result in group if np.isfinite(result.sigmas)] or [np.nan])
        counts = len(group), sum(not one.failure for one in group), sum(one.points_kept for one in group)
        rows.append(
            [scenario, *map(str, counts), f"{np.sqrt(np.mean(sigmas**2)):.2f}", f"{sigmas.max():.2f}"]
        )
    print(text_table(["Scenario", "Trials", "Passed", "Points\nkept", "Off by\nrms", "Off by\nmost"], rows))
    moments = Counter(moment for result in results for moment in result.moments)
    print("Kills:", ", ".join(f"{count} {moment}" for moment, count in moments.most_common()))
    for result in results:
        if result.failure:
            print(f"FAILED {result.label}: {result.failure}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=200, help="one in five is of a continuous scan")
    parser.add_argument("--faults", default=",".join(FAULTS), help="each is tried with each positioner")
    parser.add_argument("--positioners", default=",".join(BENCHES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=4)
    options = parser.parse_args()
    if sys.platform == "win32":
        parser.error("this study sends signals that Windows does not have")
    positioners = options.positioners.split(",")
    trials = [
        (
            "kill, continuous" if index % 5 == 4 else "kill, stepped",
            positioners[index % len(positioners)],
            index,
        )
        for index in range(options.kills)
    ]
    trials += [(fault, one, 0) for fault in options.faults.split(",") if fault for one in positioners]
    with ProcessPoolExecutor(options.workers) as pool:
        kinds = dict.fromkeys((positioner, "continuous" in scenario) for scenario, positioner, _ in trials)
        references = {kind: pool.submit(uninterrupted, *kind) for kind in kinds}
        running = [
            pool.submit(
                run_trial,
                scenario,
                positioner,
                f"seed {options.seed}.{index}",
                references[positioner, "continuous" in scenario].result(),
            )
            for scenario, positioner, index in trials
        ]
        results = [one.result() for one in running]
    report(results)
    return int(any(result.failure for result in results))


if __name__ == "__main__":
    sys.exit(main())
