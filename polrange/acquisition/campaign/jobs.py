"""What a command asks for, set against the scans that the campaign's folder already holds."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import count, groupby
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from polrange.acquisition.campaign.folder import Folder
from polrange.acquisition.campaign.pairs import Pair, order_pairs, wanted_pairs
from polrange.acquisition.scan.grid import ScanOptions
from polrange.analysis.frequencies import describe_frequencies, same_frequencies
from polrange.analysis.network.graph import spanning_trees
from polrange.analysis.spelling import plain_spelling, spelling_notices
from polrange.config import Config, SweepConfig
from polrange.errors import PolrangeError, UsageError
from polrange.notices import Notice
from polrange.storage.names import ScanIdentity
from polrange.storage.run_record import RequestRecord
from polrange.storage.scan_file import Scan


@dataclass(frozen=True)
class Request:
    """The command line. Each file keeps it, so that a bare --resume can carry on."""

    pair: Pair | None = None
    antennas: tuple[str, ...] | None = None
    options: ScanOptions = field(default_factory=ScanOptions)
    repetition: int = 1

    def record(self) -> RequestRecord:
        return RequestRecord(self.pair, self.antennas, asdict(self.options), self.repetition)

    @staticmethod
    def of(scan: Scan) -> "Request | None":
        """None unless `acquire` made the scan, and this version can read all that it recorded."""
        run = scan.header.run
        if not (run.request and run.zero_offsets):
            return None
        try:
            options = ScanOptions(**run.request.options)
            transmit, receive = run.request.pair or ("", "")
        except (TypeError, ValueError):
            return None
        pair = (transmit, receive) if run.request.pair else None
        return Request(pair, run.request.antennas, options, run.request.repetition)


@dataclass(frozen=True)
class Job:
    pair: Pair
    path: Path
    distance_m: float | None = None
    """The entry of `distances_m` that it is for."""
    unfinished: Scan | None = None


@dataclass(frozen=True)
class JobList:
    request: Request
    folder: Folder
    finished: list[Scan]
    outdated: list[Notice]
    """What differs, for each finished scan that the configuration no longer describes."""
    jobs: list[Job]
    mounted: Scan | None
    """The scan whose antennas are on the axes, if that is known."""
    named_pair: Pair | None
    """The one pair that was asked for, which the operator is then taken to have mounted."""
    resuming: bool
    notices: list[Notice]

    def check_not_mixed(self, simulated: bool) -> None:
        for scan in self.folder.acquired:
            if scan.simulated != simulated:
                kinds = ("real", "simulated") if simulated else ("simulated", "real")
                raise UsageError(
                    f"{scan.path} holds {kinds[0]} data, and the instruments are now {kinds[1]}. "
                    "Use a new folder, so that the two are never solved together."
                )


def list_jobs(
    config: Config, path: Path, request: Request, resume: bool = False, repeat: bool = False
) -> JobList:
    """Unfinished scans come first among the jobs; whether they may be continued is for the caller to say."""
    folder = Folder.read(path)
    scans, mounted, named_pair = folder.scans, folder.mounted(), request.pair
    if resume:
        known = [scan for scan in folder.acquired if Request.of(scan)]
        request = _with_stored(request, sorted(known, key=lambda scan: scan is mounted))
    named_pair = named_pair or request.pair
    wanted = wanted_pairs(config.antennas, named_pair, request.antennas)
    distances_m: list[float | None] = [*sorted(config.scan.distances_m or ())] or [None]
    if repeat:
        taken = (
            any(_scans_for(ways, at_m, n, scans) for ways in wanted for at_m in distances_m) for n in count(1)
        )
        request = replace(request, repetition=next(n for n, is_taken in enumerate(taken, 1) if not is_taken))

    finished, outdated, jobs = [], [], []
    missing: dict[frozenset[str], list[float | None]] = {}
    for ways, distance_m in ((ways, at_m) for ways in wanted for at_m in distances_m):
        found = _scans_for(ways, distance_m, request.repetition, scans)
        if unfinished := [scan for scan in found if not scan.finished]:
            jobs.append(Job(_pair(unfinished[-1]), unfinished[-1].path, distance_m, unfinished[-1]))
        elif current := [scan for scan in found if not _difference(scan, config)]:
            finished.append(current[-1])
        elif found:
            text = f"{found[-1].path.name} does not count as measured: {_difference(found[-1], config)}."
            outdated.append(Notice("outdated-scan", str(found[-1].path), text))
        else:
            missing.setdefault(frozenset(ways[0]), []).append(distance_m)
    jobs.sort(
        key=lambda job: (job.unfinished is mounted, [scan.path for scan in scans].index(job.path)),
        reverse=True,
    )
    last = jobs[-1].unfinished if jobs else mounted
    order = order_pairs(
        config.antennas,
        [ways for ways in wanted if frozenset(ways[0]) in missing],
        _pair(last) if last else None,
    )
    for identity in _in_order(
        config, order, missing, last.header.run.planned_distance_m if last else None, request.repetition
    ):
        if (file := path / identity.file_name).exists():
            reason = folder.unreadable.get(file, f"{file} holds another pair.")
            raise PolrangeError(f"{reason} It is kept; move it out of the folder to measure this pair.")
        jobs.append(Job(identity.pair, file, identity.distance_m))

    notices = [
        Notice("unfinished", str(scan.path), f"{scan.path.name} is unfinished, and is not part of this run.")
        for scan in scans
        if not scan.finished and scan.path not in [job.path for job in jobs]
    ]
    notices += spelling_notices(config.antennas, "antenna names")
    notices += spelling_notices(
        (one.body for one in config.antennas.values() if one.body), "bodies", "the same"
    )
    if not named_pair:
        notices += _solve_notices(config, scans, jobs)
    elif not any(antenna.approximate_tilt_deg is not None for antenna in config.antennas.values()):
        notices.append(_no_hint(named_pair))
    if simulated := ", ".join(
        scan.path.name for scan in finished if scan.simulated and not config.is_simulated
    ):
        text = f"Simulated, and counted as measured: {simulated}. For real work, use a new folder."
        notices.append(Notice("simulated-and-real", simulated, text))
    return JobList(request, folder, finished, outdated, jobs, mounted, named_pair, resume, notices)


def _in_order(
    config: Config,
    pairs: list[Pair],
    missing: dict[frozenset[str], list[float | None]],
    at_m: float | None,
    repetition: int,
) -> Iterator[ScanIdentity]:
    """All separations before the next remount, from the nearer end; and at each of them, all ports."""

    def bodies(pair: Pair) -> list[str]:
        return [plain_spelling(config.antennas[name].body or "") or name for name in pair]

    for _, group in groupby(pairs, bodies):
        ports = list(group)
        distances_m = sorted(
            {one for pair in ports for one in missing[frozenset(pair)]}, key=lambda one: one or 0
        )
        if at_m and abs((distances_m[-1] or 0) - at_m) < abs((distances_m[0] or 0) - at_m):
            distances_m.reverse()
        for at_m in distances_m:
            yield from (
                ScanIdentity(*pair, at_m, repetition) for pair in ports if at_m in missing[frozenset(pair)]
            )
            ports.reverse()


def _difference(scan: Scan, config: Config) -> str:
    """What has changed since this scan was taken, of the things that make it unfit for the others."""
    recorded, now_hz = scan.header.run.configuration or {}, config.sweep.values_hz
    try:
        # A receiver may have rounded the frequencies that it was asked for.
        asked_hz = SweepConfig.model_validate(recorded.get("sweep")).values_hz
    except ValidationError:
        asked_hz = np.sort(scan.frequency_hz)
    if not same_frequencies(asked_hz, now_hz):
        was, is_now = describe_frequencies(asked_hz), describe_frequencies(now_hz)
        return f"the sweep was {was} and is now {is_now}{', with other steps' * (was == is_now)}"
    for name, axis in config.axes.items():
        then = (scan.header.run.instruments or {}).get(name)
        if (
            then
            and then.driver == axis.driver
            and then.settings.get("direction", axis.direction) != axis.direction
        ):
            return f"the direction of [{name}] was {then.settings['direction']} and is now {axis.direction}"
    return ""


def _with_stored(given: Request, acquired: list[Scan]) -> Request:
    """The run that is being resumed, with what the command line changes. Its --pair may be one step of it."""
    chosen = set(given.pair or given.antennas or ())
    within = [scan for scan in acquired if not chosen or chosen >= set(_pair(scan))]
    related = [scan for scan in within if not scan.finished] or [
        scan for scan in acquired if scan.path in [one.path for one in within] or _covers(scan, chosen)
    ]
    if not related:
        if not chosen:
            raise UsageError("There is no scan here to resume. Run `polrange acquire` without --resume.")
        return given
    stored = Request.of(related[-1])
    assert stored
    options = replace(stored.options, **{key: value for key, value in asdict(given.options).items() if value})
    whole = stored if not given.antennas and _covers(related[-1], chosen) else given
    return replace(whole, options=options, repetition=stored.repetition)


def _covers(scan: Scan, names: set[str]) -> bool:
    """True if the run that made this scan was to measure these antennas with each other."""
    stored = Request.of(scan)
    return stored is not None and names <= set(stored.pair or stored.antennas or names)


def _scans_for(ways: list[Pair], distance_m: float | None, repetition: int, scans: list[Scan]) -> list[Scan]:
    """Any scan of the pair will do for the first round; a repetition has a file name of its own."""
    stems = [Path(ScanIdentity(*way, distance_m, repetition).file_name).stem for way in ways]

    def is_there(scan: Scan) -> bool:
        at_m = scan.header.run.planned_distance_m or scan.header.site.distance_m
        return distance_m is None or abs((at_m or 0) - distance_m) < 5e-5

    return [
        scan
        for scan in scans
        if _pair(scan) in ways and is_there(scan) and (repetition == 1 or scan.path.stem in stems)
    ]


def _pair(scan: Scan) -> Pair:
    return scan.header.transmit.name, scan.header.receive.name


def _solve_notices(config: Config, scans: list[Scan], jobs: list[Job]) -> Iterator[Notice]:
    """What the solve will lack, while there is still time to fix it."""
    pairs = [job.pair for job in jobs] + [_pair(scan) for scan in scans]
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    edges = [(names.index(one), names.index(other)) for one, other in pairs]
    measured = [antenna for scan in scans for antenna in (scan.header.transmit, scan.header.receive)]
    hinted = {antenna.name for antenna in measured if antenna.approximate_tilt_deg is not None}
    coming = {name for job in jobs for name in job.pair}
    hinted |= {name for name in coming if config.antennas[name].approximate_tilt_deg is not None}
    for tree in spanning_trees(edges, range(len(edges))):
        group = [names[index] for index in sorted(tree.side)]
        if coming.isdisjoint(group):
            continue
        if tree.closing is None:
            yield Notice(
                "unsolved",
                ",".join(group),
                f"No three of the antennas {', '.join(group)} can all face each other, so the solve will "
                "need one of them as a standard (--known). Check each one's role and body.",
            )
        elif hinted.isdisjoint(group):
            yield _no_hint(group)


def _no_hint(names: list[str] | Pair) -> Notice:
    return Notice(
        "no-tilt",
        ",".join(names),
        f"None of the antennas {', '.join(names)} has a tilt hint, or is paired with one that has. Give one "
        "an approximate_tilt_deg now, or the solve will need --tilt NAME=DEG.",
    )
