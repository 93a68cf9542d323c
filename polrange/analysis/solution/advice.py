"""What a solve tells the user when the pairs fall short: the cause, and what to measure next."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_frequencies
from polrange.analysis.inputs import Standard
from polrange.analysis.names import natural_order
from polrange.analysis.network.graph import Tree
from polrange.analysis.network.groups import Network
from polrange.analysis.network.observations import Observations
from polrange.analysis.solution.polarization import NEAR_CIRCULAR_DB, axial_ratio_db
from polrange.analysis.solution.results import Polarization
from polrange.errors import PolrangeError

# Below this axial ratio an antenna more than triples its partners' uncertainty.
_SPOILS_PARTNERS_DB = 3 * NEAR_CIRCULAR_DB


def unsolved_message(tree: Tree, network: Network, frequency_hz: Floats) -> str:
    names = network.names
    members = [names[antenna] for antenna in sorted(tree.side)]
    same_side = [
        pair for pair in combinations(sorted(tree.side), 2) if tree.side[pair[0]] == tree.side[pair[1]]
    ]
    solved = [names[one] for one in np.flatnonzero(network.solved.any(axis=0)) if one not in tree.side]
    if same_side:
        options = [f"{names[one]},{names[other]}" for one, other in same_side[:3]]
        remedy = f"Measure pair {' or '.join(options)} next"
    elif solved:
        remedy = f"Measure pair {members[0]},{solved[0]} next"
    else:
        remedy = f"Measure a third antenna with each of {' and '.join(members)} next"
    return (
        f"Antennas {', '.join(members)} cannot be solved at {describe_frequencies(frequency_hz)}: their "
        f"pairs close no triangle or other odd loop. {remedy}, or give a calibrated one with --known FILE."
    )


def frequency_mismatch(observations: Observations) -> str | None:
    """Which rows have which frequencies, if they differ."""
    by_frequencies: dict[str, list[str]] = {}
    present = np.isfinite(observations.value[0])
    if present.all():
        return None
    for label, has in zip(observations.labels, present.T, strict=True):
        lacks = f"lacks {describe_frequencies(observations.frequency_hz[~has])}"
        by_frequencies.setdefault("" if has.all() else lacks, []).append(label)
    by_frequencies.pop("", None)
    findings = [f"{_few(labels)} {lacks}" for lacks, labels in by_frequencies.items()]
    return f"The frequencies do not match: {_few(findings, '; ')}."


def near_circular_warnings(
    results: Sequence[Polarization], whole: Network, rows: Observations
) -> Iterator[str]:
    """`results` were solved from `rows`; `whole` offers other antennas for a better set."""
    least_db = axial_ratio_db(np.where(whole.solved, abs(whole.estimate[0]), 0).max(axis=0))
    linearity_db = dict(zip(whole.names, np.where(whole.solved.any(axis=0), least_db, 0), strict=True))
    # By the upper bound, since noise can make a spoilt partner look circular too.
    circular = {
        one.antenna: np.fmax(one.axial_ratio_db, one.axial_ratio_max_db) < _SPOILS_PARTNERS_DB
        for one in results
    }
    weak = {one.antenna: one for one in results if circular[one.antenna].any()}
    if not weak:
        return
    spoilt = _dependent(rows, set(weak))
    partners = [one.antenna for one in results if one.antenna in spoilt]
    if not partners:
        return
    spare = [
        name for name in linearity_db if name not in partners and linearity_db[name] >= _SPOILS_PARTNERS_DB
    ]
    better = natural_order([*partners, *sorted(spare, key=lambda name: -linearity_db[name])][:3])
    suggestion = f"A better set is {','.join(better)}."
    if len(better) < 3:
        others = "a nearly linear antenna" if len(better) == 2 else "two nearly linear antennas"
        suggestion = f"A better set has {' and '.join(better)} with {others}."
    found = " and ".join(
        f"{name} ({one.axial_ratio_db.min():.2f} dB at "
        f"{describe_frequencies(one.frequency_hz[circular[name]])})"
        for name, one in weak.items()
    )
    where = f"Set {','.join(results[0].set)}: antenna" if results[0].set else "Antenna"
    finding = f"{where} {found} is nearly circular. It is measured well, but leaves"
    if len(weak) > 1:
        finding = f"{where}s {found} are nearly circular. They are measured well, but leave"
    yield f"{finding} {' and '.join(partners)} with wide intervals. {suggestion}"


def tiltless_standard_warnings(standards: Sequence[Standard], frequency_hz: Floats) -> Iterator[str]:
    for standard in standards:
        lacking_hz = standard.frequency_hz[np.isnan(standard.longitude_deg)]
        lacking_hz = lacking_hz[
            (lacking_hz > frequency_hz[0] * 0.999999) & (lacking_hz < frequency_hz[-1] * 1.000001)
        ]
        if lacking_hz.size:
            yield (
                f"The standard {standard.name} has no tilt at {describe_frequencies(lacking_hz)}, so it "
                "gives none to the other antennas there."
            )


def sense_warnings(results: Sequence[Polarization], expected: Mapping[str, str]) -> Iterator[str]:
    """Raises if an antenna's sense is mostly the opposite of the expected one."""
    for name, sense in expected.items():
        own = [one for one in results if one.antenna == name]
        wrong_hz = [one.frequency_hz[one.sense_certain & (one.sense != sense)] for one in own]
        wrong = sum(one.size for one in wrong_hz)
        if not wrong:
            continue
        finding = (
            f"Antenna {name} is expected to be {sense}-handed, but comes out with the opposite sense at "
            f"{describe_frequencies(np.unique(np.concatenate(wrong_hz)))}."
        )
        if 2 * wrong > sum(np.count_nonzero(one.sense_certain) for one in own):
            raise PolrangeError(
                f"{finding} Either both axes turn the wrong way (check `direction`) or the receiver reports "
                f"conjugate phase; if the expectation is what is wrong, overrule it with --sense {name}=any."
            )
        yield finding


def _dependent(rows: Observations, weak: set[str]) -> set[str]:
    """The other antennas that could not be solved without the weak ones."""
    strong = [name not in weak for name in rows.names]
    design = rows.design[[strong[one] and strong[other] for one, other in rows.edges]]
    determined = np.diag(np.linalg.pinv(design) @ design) > 1 - 1e-6
    return {name for name, alone in zip(rows.names, determined, strict=True) if not alone} - weak


def _few(items: Sequence[str], separator: str = " and ") -> str:
    return separator.join(items[:6]) + (f"{separator}{len(items) - 6} more" if len(items) > 6 else "")
