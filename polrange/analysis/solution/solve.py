"""From pair ratios to polarizations: M_ij = ρ_i · ρ_j (Jones and Hess, equations 11 and 12).

All pairs are fitted together first. That fit carries the tilt hint from antenna to antenna, and its
closure tells how far the pairs can be trusted. A set is then solved from its own pairs alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from polrange.analysis.arrays import Floats, Indices
from polrange.analysis.frequencies import find_frequencies
from polrange.analysis.inputs import PairRatio
from polrange.analysis.names import natural_order
from polrange.analysis.network.groups import Network, solve_network
from polrange.analysis.network.observations import Observations, gather
from polrange.analysis.solution import advice, limits
from polrange.analysis.solution.gain import gain_of
from polrange.analysis.solution.options import References, SolveOptions, Tilt, Uncertainties
from polrange.analysis.solution.ports import PortRatio, port_ratios
from polrange.analysis.solution.results import Residual, Result, Solution
from polrange.analysis.solution.root import choose_root
from polrange.analysis.solution.rows import Rows
from polrange.analysis.solution.separations import few_separations_notices
from polrange.analysis.spelling import spelling_notices
from polrange.analysis.units import DB_PER_NEPER
from polrange.errors import PolrangeError, UsageError
from polrange.limits import MAX_RESULT_ROWS
from polrange.notices import Notice

_Members = tuple[str, ...]


def solve_pairs(
    pairs: Sequence[PairRatio], options: SolveOptions | None = None, references: References | None = None
) -> Solution:
    return _Solver(pairs, options or SolveOptions(), references or References()).solution()


class _Solver:
    def __init__(self, pairs: Sequence[PairRatio], options: SolveOptions, references: References) -> None:
        self._pairs = pairs = [replace(pair, site=options.overrule(pair.site)) for pair in pairs]
        self._records = [antenna for pair in pairs for antenna in (pair.transmit, pair.receive)]
        self._antennas = {one.name: one for one in self._records}
        self._options, self._stated = options, Uncertainties(options.uncertainties)
        self._references = references = _checked(natural_order(self._antennas), options, references)
        self._rows = Rows(pairs, references, self._stated)

        self._observations = gather(self._rows.polarization, identical=options.identical, last_is_angle=True)
        self._chosen = self._chosen_sets()
        self._whole = solve_network(self._observations)
        self._notices = list(advice.misfit_notices(self._whole.misfits))
        self._hints = self._tilt_hints()
        try:
            self._root = choose_root(self._whole, self._observations, self._hints)
        except PolrangeError as error:
            # A pair that does not fit may be the real cause.
            raise type(error)(" ".join(map(str, [error, *self._notices]))) from None
        self._whole.estimate[1] += np.pi * (self._root.sign < 0)

        gain_rows = self._rows.gain(self._whole)
        self._gain_observations = gather(gain_rows, identical=options.identical) if gain_rows else None
        self._whole_gain = solve_network(self._gain_observations) if self._gain_observations else None
        levels = self._rows.stray_levels
        self._ports = port_ratios(pairs, levels, options.ports, self._whole, self._root.sign, self._stated)

    def solution(self) -> Solution:
        whole, notices = self._whole, [*self._notices, *self._root.notices]
        together = self._results(None, whole, self._root.sign, self._whole_gain)
        results = [] if self._chosen else together
        for members in self._chosen:
            set_results, set_notices = self._solve_set(members, np.arange(whole.frequency_hz.size))
            results += set_results
            notices += set_notices
        if not self._chosen:
            notices += advice.unsolved_notices(self._observations, whole, self._antennas)
            notices += advice.near_circular_notices(results, whole, self._observations, self._antennas)
        notices += advice.tiltless_standard_notices(self._references.standards, whole.frequency_hz)
        notices += advice.no_tilt_notices(
            results, whole, self._root, self._hints, self._references.wants_gain
        )
        expected = {one.name: str(one.expected_sense) for one in self._records if one.expected_sense}
        expected = {
            name: sense for name, sense in (expected | dict(self._options.senses)).items() if sense != "any"
        }
        notices += advice.sense_notices(together, expected)
        notices += spelling_notices(self._antennas, "antenna names")
        notices += few_separations_notices(self._rows.extrapolations)
        if self._whole_gain:
            notices += advice.misfit_notices(self._whole_gain.misfits)
        notices += limits.assumption_notices(results, self._rows, self._options, self._stated)
        return Solution(
            results,
            list(dict.fromkeys(notices)),
            list(_residuals(self._observations, whole)),
            int(whole.closure.dof.max()),
            list(limits.left_out(results, self._rows, self._options, bool(expected))),
            self._rows.extrapolations,
            self._rows.gain_extrapolations,
            self._sets_at,
        )

    def _tilt_hints(self) -> dict[str, list[Tilt]]:
        hints: dict[str, list[Tilt]] = {}
        for name, hint_deg in dict.fromkeys((one.name, one.approximate_tilt_deg) for one in self._records):
            hints.setdefault(name, []).extend([] if hint_deg is None else [hint_deg])
        return hints | {name: [hint] for name, hint in self._options.tilts_deg.items()}

    def _chosen_sets(self) -> list[_Members]:
        measured = {frozenset(names) for names in self._observations.antennas}
        chosen = [tuple(natural_order(members)) for members in self._options.sets]
        for members in chosen:
            if len(members) != 3:
                raise UsageError(f"A set is three different antennas, not {', '.join(members)}.")
            if lacking := [pair for pair in combinations(members, 2) if frozenset(pair) not in measured]:
                raise PolrangeError(advice.lacking_pairs_message(members, lacking, self._antennas))
        if self._options.all_sets:
            if not (complete := _complete_sets(self._observations.antennas)):
                raise PolrangeError(
                    "No three antennas have all three of their pairs measured. Solve without --all-sets to "
                    "see which pair to measure next."
                )
            chosen += complete
        if (rows := 3 * len(chosen) * self._observations.frequency_hz.size) > MAX_RESULT_ROWS:
            raise UsageError(
                f"These sets give {rows:,} rows; the limit is {MAX_RESULT_ROWS:,}. Choose some with --set."
            )
        return list(dict.fromkeys(chosen))

    def _sets_at(self, frequency_hz: float) -> tuple[list[Result], list[Notice]]:
        observations = self._observations
        frequency = np.array([abs(observations.frequency_hz - frequency_hz).argmin()])
        measured = [
            names
            for names, has in zip(observations.antennas, observations.present[frequency[0]], strict=True)
            if has
        ]
        solved = [self._solve_set(members, frequency) for members in _complete_sets(measured)]
        return [one for results, _ in solved for one in results], [
            one for _, found in solved for one in found
        ]

    def _solve_set(self, members: _Members, frequencies: Indices) -> tuple[list[Result], list[Notice]]:
        observations, whole = self._observations, self._whole
        rows, complete = _own_rows(observations, members, frequencies)
        measured = frequencies[observations.present[np.ix_(frequencies, rows)].any(axis=1)]
        notices = []
        if complete.size < measured.size:
            subject = f"Set {','.join(members)}"
            mismatch = f"{subject}: {advice.frequency_mismatch(observations.subset(measured, rows))}"
            if not complete.size:
                raise PolrangeError(f"{mismatch} Measure all three pairs with one sweep.")
            text = f"{mismatch} Only frequencies that all three pairs have are solved."
            notices.append(Notice("frequency-mismatch", subject, text))

        own = observations.subset(complete, rows)
        network = solve_network(own, whole.closure_for(complete, rows))
        # The set's own root may be the other one. Take the one that agrees with all pairs together.
        where = np.ix_(complete, np.unique(observations.ends[:, rows]))
        sign = self._root.sign[where]
        certainty = 1 / (
            1e-3 + np.nan_to_num(network.above[1]) ** 2 + np.nan_to_num(whole.above[1][where]) ** 2
        )
        agreement = np.cos(network.estimate[1] - whole.estimate[1][where]) * certainty * abs(sign)
        network.estimate[1] += np.pi * (agreement.sum(axis=1, keepdims=True) < 0)
        results = self._results(members, network, sign, self._set_gain(members, own.frequency_hz))
        return results, [*notices, *advice.near_circular_notices(results, whole, own, self._antennas)]

    def _set_gain(self, members: _Members, frequency_hz: Floats) -> Network | None:
        if not self._gain_observations or not self._whole_gain:
            return None
        places = find_frequencies(self._gain_observations.frequency_hz, frequency_hz)
        rows, complete = _own_rows(self._gain_observations, members, places[places >= 0])
        if not complete.size:
            return None
        return solve_network(
            self._gain_observations.subset(complete, rows), self._whole_gain.closure_for(complete, rows)
        )

    def _results(
        self, members: _Members | None, network: Network, sign: Floats, gain: Network | None
    ) -> list[Result]:
        results = []
        for name, column in network.columns.items():
            if (solved := network.solved[:, column]).any() and name in (members or self._antennas):
                frequency_hz, own = network.frequency_hz[solved], np.s_[:, solved, column]
                results.append(
                    Result(
                        members,
                        name,
                        frequency_hz,
                        network.estimate[own],
                        {source: one[own] for source, one in network.variances.items()},
                        network.dof[own],
                        network.below[own],
                        network.above[own],
                        sign[solved, column] != 0,
                        gain_of(
                            gain, name, frequency_hz, self._references.reflections.get(name), self._stated
                        ),
                        self._ports[name].at(frequency_hz)
                        if name in self._ports
                        else PortRatio.unknown(frequency_hz),
                    )
                )
        return results


def _checked(names: list[str], options: SolveOptions, references: References) -> References:
    """Refuse a name that is in no pair, and drop the standards that were not measured."""
    given = {
        "--tilt": options.tilts_deg,
        "--sense": options.senses,
        "--identical": [name for group in options.identical for name in group],
        "--ports": [name for group in options.ports for name in group],
        "--reflection": references.reflections,
    }
    for option, named in given.items():
        for name in set(named) - set(names):
            raise UsageError(
                f"{option} names antenna '{name}', which is in no pair; they hold {', '.join(names)}."
            )
    useful = [standard for standard in references.standards if standard.name in names]
    if references.standards and not useful:
        raise UsageError(
            f"{references.standards[0].source} holds none of the measured antennas, {', '.join(names)}."
        )
    return replace(references, standards=useful)


def _complete_sets(rows: Sequence[tuple[str, ...]]) -> list[_Members]:
    measured, names = set(map(frozenset, rows)), natural_order(name for row in rows for name in row)
    return [
        members
        for members in combinations(names, 3)
        if measured.issuperset(map(frozenset, combinations(members, 2)))
    ]


def _own_rows(observations: Observations, members: _Members, frequencies: Indices) -> tuple[Indices, Indices]:
    """The rows of a set's pairs, and those of `frequencies` at which all three pairs were measured."""
    by_pair = [
        [row for row, names in enumerate(observations.antennas) if set(names) == set(pair)]
        for pair in combinations(members, 2)
    ]
    present = observations.present[frequencies]
    complete = np.all([present[:, rows].any(axis=1) for rows in by_pair], axis=0)
    return np.array(sorted(row for rows in by_pair for row in rows), int), frequencies[complete]


def _residuals(observations: Observations, whole: Network) -> Iterator[Residual]:
    for row, label in enumerate(observations.labels):
        if (fitted := np.isfinite(whole.residual[0, :, row])).any():
            magnitude, phase = whole.residual[:, fitted, row]
            yield Residual(label, whole.frequency_hz[fitted], DB_PER_NEPER * magnitude, np.degrees(phase))
