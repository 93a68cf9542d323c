"""From pair ratios to polarizations: M_ij = ρ_i · ρ_j (Jones and Hess, equations 11 and 12).

All pairs are fitted together first. That fit carries the tilt hint from antenna to antenna, and its
closure tells how far the pairs can be trusted. A set is then solved from its own pairs alone.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.inputs import PairRatio, Standard
from polrange.analysis.names import natural_order
from polrange.analysis.network.groups import Network, solve_network
from polrange.analysis.network.observations import Observations, gather
from polrange.analysis.solution import advice
from polrange.analysis.solution.polarization import tilt_deg
from polrange.analysis.solution.results import Polarization, Residual, Solution
from polrange.analysis.solution.root import Root, choose_root
from polrange.analysis.units import DB_PER_NEPER
from polrange.errors import PolrangeError, UsageError
from polrange.limits import MAX_RESULT_ROWS


def solve_pairs(
    pairs: Sequence[PairRatio],
    *,
    sets: Sequence[Sequence[str]] = (),
    all_sets: bool = False,
    tilts_deg: Mapping[str, float] | None = None,
    senses: Mapping[str, str] | None = None,
    standards: Sequence[Standard] = (),
) -> Solution:
    """With no set, every antenna comes from all pairs. `tilts_deg` and `senses` overrule the pairs' own."""
    tilts_deg, senses = tilts_deg or {}, senses or {}
    antennas = [antenna for pair in pairs for antenna in (pair.transmit, pair.receive)]
    names = natural_order(antenna.name for antenna in antennas)
    for option, given in (("--tilt", tilts_deg), ("--sense", senses)):
        for name in given.keys() - set(names):
            raise UsageError(
                f"{option} names antenna '{name}', which is in no pair; they hold {', '.join(names)}."
            )
    useful = [standard for standard in standards if standard.name in names]
    if standards and not useful:
        raise UsageError(f"{standards[0].source} holds none of the measured antennas, {', '.join(names)}.")

    observations = gather(pairs, useful)
    chosen = _chosen_sets(observations, sets, all_sets)
    whole = solve_network(observations)
    hints: dict[str, list[float]] = {}
    for name, hint_deg in dict.fromkeys((one.name, one.approximate_tilt_deg) for one in antennas):
        hints.setdefault(name, []).extend([] if hint_deg is None else [hint_deg])
    hints |= {name: [hint_deg] for name, hint_deg in tilts_deg.items()}
    root = choose_root(whole, observations, hints)
    whole.estimate[1] += np.pi * (root.sign < 0)

    results, warnings = [], [*whole.warnings, *root.warnings]
    for members in chosen:
        set_results, set_warnings = _solve_set(members, observations, whole, root)
        results += set_results
        warnings += set_warnings
    if not chosen:
        results = _results(None, whole, root.sign)
        warnings += _coverage_warnings(observations, whole)
        warnings += advice.near_circular_warnings(results, whole, observations)
    warnings += advice.tiltless_standard_warnings(useful, whole.frequency_hz)
    warnings += _unrooted_warnings(results, whole, root, hints)
    expected = {one.name: str(one.expected_sense) for one in antennas if one.expected_sense} | dict(senses)
    expected = {name: sense for name, sense in expected.items() if sense != "any"}
    warnings += advice.sense_warnings(_results(None, whole, root.sign), expected) if expected else []
    return Solution(
        results,
        list(dict.fromkeys(warnings)),
        _residuals(observations, whole),
        int(whole.closure_dof.max()),
        _left_out(pairs, results, bool(expected)),
    )


def _chosen_sets(
    observations: Observations, sets: Sequence[Sequence[str]], all_sets: bool
) -> list[tuple[str, ...]]:
    measured = {frozenset(observations.names[end] for end in edge) for edge in observations.edges}

    def missing(members: Sequence[str]) -> list[str]:
        return [",".join(pair) for pair in combinations(members, 2) if frozenset(pair) not in measured]

    chosen = [tuple(natural_order(members)) for members in sets]
    for members in chosen:
        if len(members) != 3:
            raise UsageError(f"A set is three different antennas, not {', '.join(members)}.")
        if lacking := missing(members):
            raise PolrangeError(
                f"Set {','.join(members)} lacks pair {' and '.join(lacking)}. Measure it with `polrange "
                f"acquire --pair {lacking[0]}`, or name its file; these files hold antennas "
                f"{', '.join(observations.names)}."
            )
    if all_sets:
        complete = [members for members in combinations(observations.names, 3) if not missing(members)]
        if not complete:
            raise PolrangeError(
                "No three antennas have all three of their pairs measured. Solve without --all-sets to see "
                "which pair to measure next."
            )
        chosen += complete
    if (rows := 3 * len(chosen) * observations.frequency_hz.size) > MAX_RESULT_ROWS:
        raise UsageError(
            f"These sets give {rows:,} rows; the limit is {MAX_RESULT_ROWS:,}. Choose some with --set."
        )
    return list(dict.fromkeys(chosen))


def _solve_set(
    members: tuple[str, ...], observations: Observations, whole: Network, root: Root
) -> tuple[list[Polarization], list[str]]:
    antennas = np.array([observations.names.index(name) for name in members])
    rows = np.flatnonzero(np.isin(observations.ends, antennas).all(axis=0) & ~observations.is_standard)
    present = np.isfinite(observations.value[0][:, rows])
    measured = np.flatnonzero(present.any(axis=1))
    # With all three pairs there, each antenna has a pair that it is not in.
    complete = np.flatnonzero((present @ (1 - observations.design[np.ix_(rows, antennas)])).all(axis=1))
    warnings = []
    if complete.size < measured.size:
        mismatch = (
            f"Set {','.join(members)}: {advice.frequency_mismatch(observations.subset(measured, rows))}"
        )
        if not complete.size:
            raise PolrangeError(f"{mismatch} Measure all three pairs with one sweep.")
        warnings.append(f"{mismatch} Only frequencies that all three pairs have are solved.")

    own = observations.subset(complete, rows)
    closure = whole.excess[:, complete, antennas[0]], whole.closure_dof[complete, antennas[0]]
    network = solve_network(own, closure)
    where = np.ix_(complete, antennas)
    certainty = 1 / (1e-3 + np.nan_to_num(network.above[1]) ** 2 + np.nan_to_num(whole.above[1][where]) ** 2)
    agreement = np.cos(network.estimate[1] - whole.estimate[1][where]) * certainty * abs(root.sign[where])
    network.estimate[1] += np.pi * (agreement.sum(axis=1, keepdims=True) < 0)
    results = _results(members, network, root.sign[where])
    return results, [*warnings, *advice.near_circular_warnings(results, whole, own)]


def _results(members: tuple[str, ...] | None, network: Network, sign: Floats) -> list[Polarization]:
    results = []
    for antenna, name in enumerate(network.names):
        if (solved := network.solved[:, antenna]).any():
            estimate, dof, below, above = (
                one[:, solved, antenna]
                for one in (network.estimate, network.dof, network.below, network.above)
            )
            variances = {source: one[:, solved, antenna] for source, one in network.variances.items()}
            rooted = sign[solved, antenna] != 0
            results.append(
                Polarization(
                    members,
                    name,
                    network.frequency_hz[solved],
                    estimate,
                    variances,
                    dof,
                    below,
                    above,
                    rooted,
                )
            )
    return results


def _coverage_warnings(observations: Observations, whole: Network) -> list[str]:
    """Raises if nothing at all was solved."""
    mismatch = advice.frequency_mismatch(observations)
    messages = [mismatch] if mismatch else []
    messages += [
        advice.unsolved_message(tree, whole, whole.frequency_hz[frequencies])
        for tree, frequencies in whole.unsolved[:6]
    ]
    if not whole.solved.any():
        raise PolrangeError(" ".join(messages[:2]))
    return messages


def _unrooted_warnings(
    results: Sequence[Polarization], whole: Network, root: Root, hints: Mapping[str, Sequence[float]]
) -> list[str]:
    """Raises where one more hint would settle an antenna that has no tilt at any frequency."""
    names = [name for name in whole.names if any(one.antenna == name for one in results)]
    antennas = [whole.names.index(name) for name in names]
    unrooted = whole.solved[:, antennas] & (root.sign[:, antennas] == 0)
    mendable = unrooted & root.takes_hint[:, antennas] & ~root.sign[:, antennas].any(axis=0)
    # Beside a circular antenna, noise alone looks like a tilt at a few frequencies.
    mendable &= 2 * mendable.sum(axis=0) > unrooted.sum(axis=0)
    if mendable.any():
        linearity = np.where(mendable, -abs(whole.estimate[0][:, antennas]), -np.inf)
        frequency, best = np.unravel_index(linearity.argmax(), linearity.shape)
        one_deg = float(tilt_deg(np.degrees(whole.estimate[1, frequency, antennas[best]]))) % 90
        given = [name for name in whole.names if hints.get(name)]
        cause = "there is no tilt hint"
        if given:
            cause = (
                f"the hint on {' and '.join(given)} is of no use: that antenna is nearly circular, lies 45 "
                "deg from its hint, or has no chain of sound pairs to these"
            )
        raise UsageError(
            f"The tilts are known only to within a turn of 90 deg, and {cause}. Antenna {names[best]} lies "
            f"at either {one_deg:.1f} or {one_deg + 90:.1f} deg at "
            f"{describe_hz(whole.frequency_hz[frequency])}; look at it, and give its tilt within 45 deg "
            f"with --tilt {names[best]}=DEG."
        )
    # Where the tilt is lost in the noise anyway, the missing root is not worth a word.
    lost = [one for one in results if np.isnan(one.circular_ratio).any()]
    if not lost:
        return []
    lost_hz = np.unique(np.concatenate([one.frequency_hz[np.isnan(one.circular_ratio)] for one in lost]))
    return [
        f"No usable tilt hint reaches {', '.join(dict.fromkeys(one.antenna for one in lost))} at "
        f"{describe_frequencies(lost_hz)}, so those tilts are left undetermined. A hint needs an antenna "
        "that is not nearly circular there: give one with --tilt NAME=DEG, or measure against one."
    ]


def _residuals(observations: Observations, whole: Network) -> list[Residual]:
    residuals = []
    for row, label in enumerate(observations.labels):
        if (fitted := np.isfinite(whole.residual[0, :, row])).any():
            magnitude, phase = whole.residual[:, fitted, row]
            residuals.append(
                Residual(label, whole.frequency_hz[fitted], DB_PER_NEPER * magnitude, np.degrees(phase))
            )
    return residuals


def _left_out(pairs: Sequence[PairRatio], results: Sequence[Polarization], sense_checked: bool) -> list[str]:
    left_out = []
    if any(np.isnan(one.u_polar_angle_deg).any() for one in results):
        left_out.append("everything, where an input states no uncertainty and no redundant pair shows one")
    if any(not pair.variances or "stated" in pair.variances for pair in pairs):
        left_out.append("whatever the ratio table's own uncertainties leave out")
    if any(pair.level_uncertainty_deg is None and "noise" in pair.variances for pair in pairs):
        left_out.append(
            "levelling error, beyond what redundant pairs show (set level_uncertainty_deg under [range])"
        )
    if not all("gate" in pair.variances for pair in pairs):
        left_out.append("stray signal of the same hand, which only --gate removes")
    if any("gate" in pair.variances for pair in pairs):
        left_out.append("stray signal of the same hand that is less than half the gate's width late")
        left_out.append(
            "the antennas' own response later than a quarter of the gate's width, which it smooths"
        )
    left_out.append(
        "errors common to every pair: an offset level, roll axes off the line of sight, near-field coupling"
    )
    if not sense_checked:
        left_out.append(
            "a flip of every sense by conjugate phase or two reversed axes (set one expected_sense)"
        )
    return left_out
