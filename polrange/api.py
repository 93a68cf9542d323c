"""Loading, reducing and solving files: the steps that the commands and a notebook share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.inputs import PairRatio
from polrange.analysis.reduction import scan_checks
from polrange.analysis.reduction.harmonics import TooFewSamples
from polrange.analysis.reduction.reduce import Reduction, reduce_samples
from polrange.analysis.units import DB_PER_NEPER
from polrange.errors import PolrangeError, UsageError
from polrange.storage.scan_file import DamagedScan, Scan, hdf5_files_in, is_hdf5, load_scan

if TYPE_CHECKING:
    from polrange.analysis.solution.results import Solution

Paths = str | Path | Iterable[str | Path]


@dataclass(frozen=True)
class ReducedScan:
    """One scan's pair ratio M = ρ_transmit · ρ_receive. Arrays run along `frequency_hz`."""

    scan: Scan
    reduction: Reduction
    warnings: list[str]

    @property
    def transmit(self) -> str:
        return self.scan.transmit

    @property
    def receive(self) -> str:
        return self.scan.receive

    @property
    def frequency_hz(self) -> Floats:
        return self.reduction.frequency_hz

    @property
    def ratio(self) -> Complexes:
        return self.reduction.ratio

    @property
    def u_ratio_db(self) -> Floats:
        return np.asarray(DB_PER_NEPER * np.sqrt(sum(one[0] for one in self.reduction.variances.values())))

    @property
    def u_ratio_deg(self) -> Floats:
        """With the level uncertainty of both mountings, each of which turns arg M by twice itself."""
        level_rad = np.radians(self.scan.header.site.level_uncertainty_deg or 0)
        variance = sum(one[1] for one in self.reduction.variances.values()) + 2 * (2 * level_rad) ** 2
        return np.asarray(np.degrees(np.sqrt(variance)))

    @property
    def pair_ratio(self) -> PairRatio:
        header = self.scan.header
        return PairRatio(
            header.transmit,
            header.receive,
            str(self.scan.path),
            self.frequency_hz,
            self.ratio,
            self.reduction.variances,
            self.reduction.fit.noise_dof,
            header.site.level_uncertainty_deg,
        )


@dataclass(frozen=True)
class Inputs:
    """What the paths given to a solve hold."""

    files: list[Path]
    reduced: list[ReducedScan]
    pairs: list[PairRatio]
    warnings: list[str]


def reduce(scan: Scan | str | Path, *, gate_ns: float | None = None) -> ReducedScan:
    """Reduce one scan, from the points that are done. `gate_ns` is a time gate's full width."""
    scan = scan if isinstance(scan, Scan) else load_scan(scan)
    header = scan.header
    try:
        reduction = reduce_samples(
            scan.samples,
            scan.blocks(),
            header.frequency_hz,
            gate_ns=gate_ns,
            stray_signal_db=header.site.stray_signal_db,
        )
    except DamagedScan:
        raise
    except PolrangeError as error:
        unfinished = "" if scan.finished else " It is unfinished: continue with `polrange acquire --resume`."
        raise type(error)(f"{scan.path}: {error}{unfinished}") from error
    return ReducedScan(scan, reduction, [f"{scan.path}: {text}" for text in _scan_warnings(scan, reduction)])


def solve(
    paths: Paths = ".",
    *,
    sets: Sequence[Sequence[str]] = (),
    all_sets: bool = False,
    tilts_deg: Mapping[str, float] | None = None,
    senses: Mapping[str, str] | None = None,
    known: Paths = (),
    gate_ns: float | None = None,
) -> "Solution":
    """Solve scan files, folders of them and ratio tables. The options are those of `polrange solve`."""
    return solve_inputs(read_inputs(paths, gate_ns), sets, all_sets, tilts_deg or {}, senses or {}, known)


def solve_inputs(
    inputs: Inputs,
    sets: Sequence[Sequence[str]],
    all_sets: bool,
    tilts_deg: Mapping[str, float],
    senses: Mapping[str, str],
    known: Paths,
) -> "Solution":
    # Imported here, so that `reduce` does not wait for SciPy.
    from polrange.analysis.solution.solve import solve_pairs
    from polrange.storage.standards import read_standards

    for name, value in tilts_deg.items():
        if not np.isfinite(value):
            raise UsageError(f"The tilt of antenna {name} must be a number of degrees, not {value}.")
    for name, sense in senses.items():
        if sense not in ("right", "left", "any"):
            raise UsageError(f"The sense of antenna {name} must be right, left or any, not '{sense}'.")
    solution = solve_pairs(
        inputs.pairs,
        sets=[[str(name) for name in members] for members in sets],
        all_sets=all_sets,
        tilts_deg={str(name): value for name, value in tilts_deg.items()},
        senses={str(name): sense for name, sense in senses.items()},
        standards=[standard for path in _distinct(_listed(known)) for standard in read_standards(path)],
    )
    return replace(solution, warnings=[*inputs.warnings, *solution.warnings])


def read_inputs(paths: Paths, gate_ns: float | None) -> Inputs:
    files = find_files(paths)
    scans = [path for path in files if is_hdf5(path)]
    tables = [path for path in files if path not in scans]
    if tables and gate_ns is not None:
        raise UsageError(f"--gate needs scan files, and {tables[0]} is a ratio table. Gate when you reduce.")
    reduced, warnings = reduce_files(scans, gate_ns)
    pairs = [one.pair_ratio for one in reduced]
    for path in tables:
        from polrange.storage.ratio_table import read_ratio_table

        pairs += read_ratio_table(path)
    return Inputs(files, reduced, _without_copies(pairs, warnings), warnings)


def reduce_files(paths: Sequence[Path], gate_ns: float | None) -> tuple[list[ReducedScan], list[str]]:
    """The reductions and their warnings. A scan that has barely begun does not hold up the others."""
    reduced, warnings = [], []
    scans = [load_scan(path) for path in paths]
    for scan in scans:
        try:
            reduced.append(reduce(scan, gate_ns=gate_ns))
            warnings += reduced[-1].warnings
        except TooFewSamples as error:
            if scan.finished or (scan is scans[-1] and not reduced):
                raise
            warnings.append(f"{error} It is left out.")
    simulated = [str(scan.path) for scan in scans if scan.simulated]
    if simulated and any(scan.header.run.instruments is not None and not scan.simulated for scan in scans):
        warnings.append(f"Simulated scans are mixed with real ones: {', '.join(simulated)}. Leave them out.")
    # Scans of one sweep share their band edges, which are worth one warning.
    for low_hz, high_hz in dict.fromkeys(
        tuple(one.frequency_hz[~one.reduction.gated.band_edge][[0, -1]])
        for one in reduced
        if one.reduction.gated
    ):
        warnings.append(
            f"Gated results are less certain at the band edges, below {describe_hz(low_hz)} and above "
            f"{describe_hz(high_hz)}; their uncertainties allow for it. The gate also removes any fast "
            "ripple of the antennas' own, which they do not."
        )
    return reduced, warnings


def find_files(paths: Paths) -> list[Path]:
    """Files as given, and the scan files in any folder."""
    files = []
    for path in _listed(paths) or [Path()]:
        if path.is_dir():
            if not (inside := hdf5_files_in(path)):
                raise UsageError(
                    f"There is no scan file (*.h5 or *.hdf5) in {path.resolve()}. Run `polrange acquire` or "
                    "`polrange import`, or name the files."
                )
            files += inside
        elif path.exists():
            files.append(path)
        else:
            raise UsageError(f"There is no file or folder {path}.")
    return _distinct(files)


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def _distinct(paths: Sequence[Path]) -> list[Path]:
    return list({path.resolve(): path for path in paths}.values())


def _without_copies(pairs: Sequence[PairRatio], warnings: list[str]) -> list[PairRatio]:
    """A copy of a measurement would pass for a second one that agrees perfectly."""
    kept: dict[frozenset[str], list[PairRatio]] = {}
    unique = []
    for pair in pairs:
        earlier = kept.setdefault(frozenset(pair.names), [])
        same = [
            one
            for one in earlier
            if np.array_equal(one.frequency_hz, pair.frequency_hz)
            and np.allclose(one.ratio, pair.ratio, rtol=1e-12, atol=0)
        ]
        if same:
            warnings.append(
                f"{pair.source} holds the same measurement of pair {','.join(pair.names)} as "
                f"{same[0].source}, and it is counted once."
            )
        else:
            earlier.append(pair)
            unique.append(pair)
    return unique


def _scan_warnings(scan: Scan, reduction: Reduction) -> list[str]:
    header, frequency_hz = scan.header, reduction.frequency_hz
    warnings = []
    if not scan.finished:
        warnings.append(
            f"the scan is unfinished, and only the {reduction.fit.points} of {scan.done.size} points that "
            "are done are used. If it has stopped, continue with `polrange acquire --resume`."
        )
    warnings += scan_checks.fault_warnings(reduction.diagnosis, frequency_hz)
    warnings += scan_checks.conjugate_phase_warning(frequency_hz, reduction.signal, header.site.distance_m)
    warnings += scan_checks.ripple_warning(frequency_hz, reduction.signal, reduction.variances)
    if reduction.gated:
        warnings += scan_checks.smoothing_warning(frequency_hz, reduction.gated, reduction.fit)
    aperture_m = max(antenna.aperture_m or 0 for antenna in (header.transmit, header.receive))
    warnings += scan_checks.far_field_warning(frequency_hz, header.site.distance_m, aperture_m)
    return warnings
