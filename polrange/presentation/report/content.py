"""What a report is about: the solution, the sets to compare, and the frequency that its plots show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Floats, Mask
from polrange.analysis.frequencies import describe_frequencies, describe_hz, merge
from polrange.analysis.names import natural_order
from polrange.analysis.solution.polarization import NEAR_CIRCULAR_DB
from polrange.analysis.solution.results import Comparison, Polarization, Result, Solution, compare_sets
from polrange.desk.solving import Inputs
from polrange.errors import UsageError
from polrange.notices import Notice


@dataclass(frozen=True)
class Sets:
    """Every complete set of three at the report's frequency."""

    results: list[Result]
    notices: list[Notice]

    @cached_property
    def labels(self) -> dict[tuple[str, ...], str]:
        """S1, S2 and so on, since three names can be too long for a column or a legend."""
        sets = dict.fromkeys(one.set for one in self.results if one.set)
        return {members: f"S{number}" for number, members in enumerate(sets, start=1)}

    @cached_property
    def by_antenna(self) -> dict[str, list[Result]]:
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
    options: Mapping[str, str]
    """The options of the solve, in words."""
    list_every_set: bool

    @property
    def results(self) -> list[Result]:
        return self.solution.results

    @property
    def with_gain(self) -> list[Result]:
        return [one for one in self.results if one.gain.is_known]

    @property
    def with_port_ratio(self) -> list[Result]:
        return [one for one in self.results if one.port_ratio.meaning]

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
    options: Mapping[str, str] | None = None,
    list_every_set: bool = False,
) -> Report:
    shown_hz = _choose_frequency(solution.results, frequency_hz)
    return Report(
        inputs, solution, Sets(*solution.sets_at(shown_hz)), shown_hz, options or {}, list_every_set
    )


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
