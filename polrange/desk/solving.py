"""Reading every file that a solve needs, once, and solving."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from polrange.analysis.inputs import PairRatio, Through
from polrange.analysis.solution.options import References, SolveOptions
from polrange.analysis.solution.results import Solution
from polrange.analysis.solution.solve import solve_pairs
from polrange.desk.files import distinct, find_files
from polrange.desk.reduced import ReducedScan, reduce_files
from polrange.errors import PolrangeError, UsageError
from polrange.notices import Notice
from polrange.storage.ratio_table import read_ratio_table
from polrange.storage.references import read_reflection, read_through, through_for
from polrange.storage.scan_file import is_hdf5
from polrange.storage.standards import read_standards
from polrange.storage.through import is_saved_through, throughs_in


@dataclass(frozen=True)
class Sources:
    """The files of a solve, and how to read them."""

    paths: Sequence[Path]
    gate_ns: float | None = None
    known: Sequence[Path] = ()
    throughs: Sequence[Path] = ()
    calibrated: bool = False
    attenuator_db: float | None = None
    reflections: Mapping[str, Path] = field(default_factory=dict)
    source_reflection: Path | None = None
    load_reflection: Path | None = None


@dataclass(frozen=True)
class Inputs:
    files: dict[Path, str]
    """Each file that was read, and what it is."""
    reduced: list[ReducedScan]
    pairs: list[PairRatio]
    references: References


def solve_files(sources: Sources, options: SolveOptions) -> tuple[Inputs, Solution]:
    notices: list[Notice] = []
    inputs = _read(sources, options, notices)
    try:
        solution = solve_pairs(inputs.pairs, options, inputs.references)
    except PolrangeError as error:
        # A pair may be lacking only because its scan was left out.
        left_out = [notice.text for notice in notices if notice.code == "scan-left-out"]
        raise type(error)(" ".join([str(error), *left_out])) from None
    if sum(one.distance_m.size for one in solution.extrapolations) == len(inputs.pairs):
        notices = [notice for notice in notices if notice.code != "near-field"]
    return inputs, replace(solution, notices=list(dict.fromkeys([*notices, *solution.notices])))


def _read(sources: Sources, options: SolveOptions, notices: list[Notice]) -> Inputs:
    found = find_files(sources.paths)
    scans = [path for path in found if is_hdf5(path)]
    throughs = distinct(
        [*sources.throughs, *(path for path in found if path not in scans and is_saved_through(path))]
    )
    tables = [path for path in found if path not in scans and path not in throughs]
    if tables and sources.gate_ns is not None:
        raise UsageError(f"--gate needs scan files, and {tables[0]} is a ratio table. Gate when you reduce.")
    if sources.calibrated and throughs:
        raise UsageError("--calibrated says that the scans need no through. Give it or --through, not both.")
    if (throughs or sources.calibrated) and not scans:
        raise UsageError(
            "Gain needs the scan files. A ratio table does not hold how strongly a pair couples."
        )

    reduced, found_notices = reduce_files(scans, sources.gate_ns, options.site.quarter_turn_uncertainty_deg)
    notices += found_notices
    files = dict.fromkeys(scans, "scan") | dict.fromkeys(tables, "ratio table")
    pairs = _with_throughs(reduced, throughs, sources, files, notices)
    pairs = _without_copies([*pairs, *(pair for path in tables for pair in read_ratio_table(path))], notices)
    used = {pair.source for pair in pairs}
    files |= {path: "not used" for path in (*scans, *tables) if str(path) not in used}

    cable_ends = sources.source_reflection, sources.load_reflection
    files |= dict.fromkeys(distinct(sources.known), "known standard")
    files |= {path: "reflection" for path in (*sources.reflections.values(), *cable_ends) if path}
    source, load = (read_reflection(path, notices) if path else None for path in cable_ends)
    references = References(
        [standard for path in distinct(sources.known) for standard in read_standards(path)],
        {name: read_reflection(path, notices) for name, path in sources.reflections.items()},
        source,
        load,
        wants_gain=any(pair.through for pair in pairs),
    )
    return Inputs(files, reduced, pairs, references)


def _with_throughs(
    reduced: Sequence[ReducedScan],
    named: Sequence[Path],
    sources: Sources,
    files: dict[Path, str],
    notices: list[Notice],
) -> list[PairRatio]:
    """A through that was named must serve every scan. One that was only found beside a scan need not."""
    folders = {one.scan.path.parent for one in reduced}
    paths = {folder: [] if sources.calibrated else named or throughs_in(folder) for folder in folders}
    read = {}
    for path in sorted({path for some in paths.values() for path in some}):
        try:
            read[path] = read_through(path, sources.attenuator_db, notices)
        except PolrangeError as error:
            if named:
                raise
            notices.append(Notice("through-refused", str(path), str(error)))
    files |= dict.fromkeys(read, "through")

    pairs = []
    for one in reduced:
        through = (
            Through("calibration", np.zeros(one.frequency_hz.size), calibrated=True)
            if sources.calibrated
            else None
        )
        if candidates := [read[path] for path in paths[one.scan.path.parent] if path in read]:
            try:
                through = through_for(one.scan, candidates, notices)
            except PolrangeError as error:
                if named:
                    raise
                notices.append(
                    Notice("through-refused", str(one.scan.path), f"{error} The scan gives no gain.")
                )
        if through and (distance_m := one.scan.header.site.distance_m) is not None and distance_m <= 0:
            raise PolrangeError(
                f"{one.scan.path} records a distance of {distance_m:g} m, and gain needs one above zero. "
                "Import it again with --distance M."
            )
        pairs.append(replace(one.pair_ratio, through=through))
    return pairs


def _without_copies(pairs: Sequence[PairRatio], notices: list[Notice]) -> list[PairRatio]:
    """A copy of a measurement would pass for a second one that agrees perfectly."""
    kept: dict[frozenset[str], list[PairRatio]] = {}
    unique = []
    for pair in pairs:
        earlier = kept.setdefault(frozenset(pair.names), [])
        same = [
            one
            for one in earlier
            if len({one.site.distance_m, pair.site.distance_m} - {None}) < 2
            and np.array_equal(one.frequency_hz, pair.frequency_hz)
            and np.allclose(one.ratio, pair.ratio, rtol=1e-12, atol=0)
        ]
        if same:
            text = (
                f"{pair.source} holds the same measurement of pair {','.join(pair.names)} as "
                f"{same[0].source}, and it is counted once."
            )
            notices.append(Notice("copy", pair.source, text))
        else:
            earlier.append(pair)
            unique.append(pair)
    return unique
