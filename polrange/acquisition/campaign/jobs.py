"""What a command asks for, set against the scans that the campaign's folder already holds."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import count
from pathlib import Path

from polrange.acquisition.campaign.pairs import Pair, order_pairs, wanted_pairs
from polrange.acquisition.scan.grid import ScanOptions
from polrange.analysis.network.graph import spanning_trees
from polrange.config import Config
from polrange.errors import PolrangeError, UsageError
from polrange.storage.names import scan_file_name
from polrange.storage.run_record import RequestRecord
from polrange.storage.scan_file import Scan, load_scan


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
    unfinished: Scan | None = None


@dataclass(frozen=True)
class JobList:
    request: Request
    finished: list[Scan]
    jobs: list[Job]
    acquired: list[Scan]
    """All that `acquire` has made in the folder, oldest first."""
    named_pair: Pair | None
    """The one pair that was asked for, which the operator is then taken to have mounted."""
    resuming: bool
    warnings: list[str]

    @property
    def latest(self) -> Scan | None:
        """The scan that was last worked on, whose antennas are the likeliest to be mounted."""
        return self.acquired[-1] if self.acquired else None

    def check_not_mixed(self, simulated: bool) -> None:
        for scan in self.acquired:
            if scan.simulated != simulated:
                kinds = ("real", "simulated") if simulated else ("simulated", "real")
                raise UsageError(
                    f"{scan.path} holds {kinds[0]} data, and the instruments are now {kinds[1]}. "
                    "Use a new folder, so that the two are never solved together."
                )


def list_jobs(
    config: Config, folder: Path, request: Request, resume: bool = False, repeat: bool = False
) -> JobList:
    """Unfinished scans come first among the jobs; whether they may be continued is for the caller to say."""
    scans, unreadable = _scans_in(folder)
    acquired = [scan for scan in scans if Request.of(scan)]
    named_pair = request.pair
    if resume:
        request = _with_stored(request, acquired)
    named_pair = named_pair or request.pair
    wanted = wanted_pairs(config.antennas, named_pair, request.antennas)
    if repeat:
        free = (n for n in count(1) if not any(_scans_for(ways, scans, n) for ways in wanted))
        request = replace(request, repetition=next(free))

    finished, jobs, owed = [], [], []
    for ways in wanted:
        found = _scans_for(ways, scans, request.repetition)
        if unfinished := [scan for scan in found if not scan.finished]:
            jobs.append(Job(_pair(unfinished[-1]), unfinished[-1].path, unfinished[-1]))
        elif found:
            finished.append(found[-1])
        else:
            owed.append(ways)
    jobs.sort(key=lambda job: job.path.stat().st_mtime_ns, reverse=True)
    latest = acquired[-1] if acquired else None
    mounted = jobs[-1].pair if jobs else _pair(latest) if latest else None
    for pair in order_pairs(config.antennas, owed, mounted):
        path = folder / _file_name(pair, request.repetition)
        if path.exists():
            reason = unreadable.get(path, f"{path} holds another pair.")
            raise PolrangeError(f"{reason} It is kept; move it out of the folder to measure this pair.")
        jobs.append(Job(pair, path))

    warnings = [
        f"{scan.path.name} is unfinished, and is not part of this run."
        for scan in scans
        if not scan.finished and scan.path not in [job.path for job in jobs]
    ]
    if not named_pair:
        warnings += _solve_warnings(config, scans, jobs)
    elif not any(antenna.approximate_tilt_deg is not None for antenna in config.antennas.values()):
        warnings.append(_no_hint(named_pair))
    if simulated := [scan.path.name for scan in finished if scan.simulated and not is_simulated(config)]:
        warnings.append(
            f"Simulated, and counted as measured: {', '.join(simulated)}. For real work, use a new folder."
        )
    return JobList(request, finished, jobs, acquired, named_pair, resume, warnings)


def is_simulated(config: Config) -> bool:
    return config.receiver.driver == "simulator"


def _scans_in(folder: Path) -> tuple[list[Scan], dict[Path, str]]:
    """The scans, oldest first, and what is wrong with any other .h5 file."""
    scans, unreadable = [], {}
    for path in sorted(folder.glob("*.h5"), key=lambda path: (path.stat().st_mtime_ns, path)):
        try:
            scans.append(load_scan(path))
        except (PolrangeError, OSError) as error:
            unreadable[path] = str(error)
    return scans, unreadable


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


def _scans_for(ways: list[Pair], scans: list[Scan], repetition: int) -> list[Scan]:
    """Any scan of the pair will do for the first round; a repetition has a file name of its own."""
    names = [_file_name(way, repetition) for way in ways]
    return [scan for scan in scans if _pair(scan) in ways and (repetition == 1 or scan.path.name in names)]


def _file_name(pair: Pair, repetition: int) -> str:
    name = scan_file_name(*pair)
    return name if repetition == 1 else f"{name.removesuffix('.h5')}.{repetition}.h5"


def _pair(scan: Scan) -> Pair:
    return scan.header.transmit.name, scan.header.receive.name


def _solve_warnings(config: Config, scans: list[Scan], jobs: list[Job]) -> Iterator[str]:
    """What the solve will lack, while there is still time to mend it."""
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
            yield (
                f"No three of the antennas {', '.join(group)} can all face each other, so the solve will "
                "need one of them as a standard (--known). Check each one's role and body."
            )
        elif hinted.isdisjoint(group):
            yield _no_hint(group)


def _no_hint(names: list[str] | Pair) -> str:
    return (
        f"None of the antennas {', '.join(names)} has a tilt hint, or is paired with one that has. Give one "
        "an approximate_tilt_deg now, or the solve will need --tilt NAME=DEG."
    )
