"""What a report is about: the solution, the sets to compare, and the frequency that its plots show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats, Mask
from polrange.analysis.frequencies import describe_frequencies, describe_hz, merge
from polrange.analysis.inputs import PairRatio
from polrange.analysis.names import natural_order
from polrange.analysis.solution.polarization import NEAR_CIRCULAR_DB
from polrange.analysis.solution.results import Comparison, Polarization, Solution, compare_sets
from polrange.api import Inputs, solve_inputs
from polrange.errors import PolrangeError, UsageError
from polrange.limits import MAX_RESULT_ROWS


@dataclass(frozen=True)
class Sets:
    """Every complete set of three at the report's frequency."""

    results: list[Polarization]
    warnings: list[str]

    @cached_property
    def labels(self) -> dict[tuple[str, ...], str]:
        """S1, S2 and so on, since three names can be too long for a column or a legend."""
        sets = dict.fromkeys(one.set for one in self.results if one.set)
        return {members: f"S{number}" for number, members in enumerate(sets, start=1)}

    @cached_property
    def by_antenna(self) -> dict[str, list[Polarization]]:
        names = natural_order(one.antenna for one in self.results)
        return {name: [one for one in self.results if one.antenna == name] for name in names}

    def comparisons(self, frequency_hz: float) -> list[Comparison]:
        return [
            compare_sets(
                results, name, results[0].frequency_hz[nearest(results[0].frequency_hz, frequency_hz)]
            )
            for name, results in self.by_antenna.items()
        ]


@dataclass(frozen=True)
class Report:
    inputs: Inputs
    solution: Solution
    sets: Sets
    frequency_hz: float
    known: Sequence[Path]
    options: Mapping[str, str]
    """The options of the solve, in words."""
    list_every_set: bool

    @property
    def results(self) -> list[Polarization]:
        return self.solution.results

    @property
    def sweep_hz(self) -> Floats:
        return _every_frequency(self.results)

    @cached_property
    def simulated_files(self) -> list[Path]:
        return [one.scan.path for one in self.inputs.reduced if one.scan.simulated]

    def file_label(self, path: Path) -> str:
        """The bare name, unless another folder has a file of that name too."""
        return str(path) if sum(one.name == path.name for one in self.inputs.files) > 1 else path.name

    def index(self, result: Polarization) -> int:
        return nearest(result.frequency_hz, self.frequency_hz)

    def band_edge(self, frequency_hz: Floats) -> Mask:
        """Where any scan's time gate is less certain."""
        edge = np.zeros(frequency_hz.size, bool)
        for one in self.inputs.reduced:
            if (gated := one.reduction.gated) is not None:
                edge |= np.interp(frequency_hz, one.frequency_hz, gated.band_edge, left=0, right=0) > 0.5
        return edge


def build_report(
    inputs: Inputs,
    solution: Solution,
    *,
    frequency_hz: float | None = None,
    tilts_deg: Mapping[str, float] | None = None,
    known: Sequence[Path] = (),
    options: Mapping[str, str] | None = None,
    list_every_set: bool = False,
) -> Report:
    """`tilts_deg` and `known` are those that gave the solution."""
    shown_hz = _choose_frequency(solution.results, frequency_hz)
    sets = _solve_sets(inputs, shown_hz, tilts_deg or {}, known)
    return Report(inputs, solution, sets, shown_hz, known, options or {}, list_every_set)


def nearest(frequency_hz: Floats, wanted_hz: float) -> int:
    return int(abs(frequency_hz - wanted_hz).argmin())


def is_placed(result: Polarization, index: int) -> bool:
    """Whether the result is one point of the sphere. Surely near a pole it is, even with no tilt."""
    highest_db = np.fmax(result.axial_ratio_db[index], result.axial_ratio_max_db[index])
    return bool(np.isfinite(result.tilt_deg[index]) or highest_db < NEAR_CIRCULAR_DB)


def holds(frequency_hz: Floats, wanted_hz: float) -> bool:
    return merge([frequency_hz, np.array([wanted_hz])])[0].size == frequency_hz.size


def _every_frequency(results: Sequence[Polarization]) -> Floats:
    return np.unique(np.concatenate([one.frequency_hz for one in results]))


def _choose_frequency(results: Sequence[Polarization], wanted_hz: float | None) -> float:
    every_hz, counts = np.unique(np.concatenate([one.frequency_hz for one in results]), return_counts=True)
    if wanted_hz is None:
        common_hz = every_hz[counts == counts.max()]
        return float(common_hz[common_hz.size // 2])
    if not 0.999 * every_hz[0] <= wanted_hz <= 1.001 * every_hz[-1]:
        raise UsageError(
            f"--frequency {describe_hz(wanted_hz)} is outside the results, which are at "
            f"{describe_frequencies(every_hz)}. Choose one within them, or leave the option out."
        )
    return float(every_hz[nearest(every_hz, wanted_hz)])


def _solve_sets(
    inputs: Inputs, frequency_hz: float, tilts_deg: Mapping[str, float], known: Sequence[Path]
) -> Sets:
    pairs = [pair for pair in inputs.pairs if holds(pair.frequency_hz, frequency_hz)]
    measured = {frozenset(pair.names) for pair in pairs}
    complete = [
        members
        for members in combinations(natural_order(name for pair in pairs for name in pair.names), 3)
        if all(frozenset(pair) in measured for pair in combinations(members, 2))
    ]
    if not complete:
        return Sets([], [])
    # The whole sweep gives the very figures of `solve --all-sets`, since the closure is judged over it.
    if 3 * len(complete) * max(pair.frequency_hz.size for pair in pairs) > MAX_RESULT_ROWS / 10:
        inputs = replace(inputs, pairs=[_at(pair, frequency_hz) for pair in inputs.pairs])
    # The solution has already been checked against the expected senses.
    senses = {name: "any" for pair in inputs.pairs for name in pair.names}
    try:
        solution = solve_inputs(inputs, complete, False, tilts_deg, senses, known)
    except PolrangeError as error:
        return Sets([], [f"The sets cannot be compared. {error}"])
    return Sets(solution.results, [text for text in solution.warnings if text.startswith("Set ")])


def _at(pair: PairRatio, frequency_hz: float) -> PairRatio:
    one = [nearest(pair.frequency_hz, frequency_hz)]
    variances = {source: variance[:, one] for source, variance in pair.variances.items()}
    return replace(pair, frequency_hz=pair.frequency_hz[one], ratio=pair.ratio[one], variances=variances)
