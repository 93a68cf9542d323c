"""What a solve tells the user when the pairs fall short: the cause, and what to measure next."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_frequencies, describe_hz
from polrange.analysis.inputs import Antenna, Standard
from polrange.analysis.names import natural_order
from polrange.analysis.network.closure import Misfit
from polrange.analysis.network.graph import Tree
from polrange.analysis.network.groups import Network
from polrange.analysis.network.observations import Observations
from polrange.analysis.solution.options import Tilt
from polrange.analysis.solution.polarization import NEAR_CIRCULAR_DB, axial_ratio_db, tilt_deg
from polrange.analysis.solution.results import Polarization
from polrange.analysis.solution.root import Root
from polrange.analysis.units import DB_PER_LOG_POWER, DB_PER_NEPER
from polrange.errors import PolrangeError, UsageError
from polrange.notices import Notice

# Below this axial ratio an antenna more than triples its partners' uncertainty.
_SPOILS_PARTNERS_DB = 3 * NEAR_CIRCULAR_DB
_Antennas = Mapping[str, Antenna]


def measurable(one: str, other: str, antennas: _Antennas) -> str | None:
    """The pair as `acquire --pair` takes it, or None if the two cannot face each other."""
    for names in ((one, other), (other, one)):
        transmit, receive = (antennas.get(name) or Antenna(name) for name in names)
        if transmit.can_send_to(receive):
            return ",".join(names)
    return None


def lacking_pairs_message(
    members: Sequence[str], lacking: Sequence[tuple[str, str]], antennas: _Antennas
) -> str:
    start = f"Set {','.join(members)} lacks pair {' and '.join(map(','.join, lacking))}."
    for one, other in lacking:
        if not measurable(one, other, antennas):
            return (
                f"{start} Antennas {one} and {other} cannot face each other, because they are ports of one "
                "body or have the same role. Choose another set, or solve without --set."
            )
    return (
        f"{start} Measure it with `polrange acquire --pair {measurable(*lacking[0], antennas)}`, or name its "
        f"file; these files hold antennas {', '.join(natural_order(antennas))}."
    )


def unsolved_notices(observations: Observations, whole: Network, antennas: _Antennas) -> list[Notice]:
    """Raises if nothing at all was solved."""
    mismatch = frequency_mismatch(observations)
    notices = [Notice("frequency-mismatch", "", mismatch)] if mismatch else []
    notices += [
        _unsolved(tree, whole, whole.frequency_hz[where], antennas) for tree, where in whole.unsolved[:6]
    ]
    if not whole.solved.any():
        raise PolrangeError(" ".join(map(str, notices[:2])))
    return notices


def _unsolved(tree: Tree, network: Network, frequency_hz: Floats, antennas: _Antennas) -> Notice:
    side = {name: tree.side[column] for name, column in network.columns.items() if column in tree.side}
    solved = [
        name
        for name, column in network.columns.items()
        if name not in side and network.solved[:, column].any()
    ]
    closing = [pair for pair in combinations(side, 2) if side[pair[0]] == side[pair[1]]]
    joining = [(name, other) for name in side for other in solved]
    first = next(iter(side))
    opposite = next(name for name in side if side[name] != side[first])
    remedy = f"Measure a third antenna with each of {first} and {opposite} next"
    for pairs, most in ((joining, 1), (closing, 3)):
        if possible := [text for pair in pairs if (text := measurable(*pair, antennas))]:
            remedy = f"Measure pair {' or '.join(possible[:most])} next"
    alike = f" If the two are alike, use --identical {','.join(side)}." if len(side) == 2 else ""
    return Notice(
        "unsolved",
        ",".join(side),
        f"Antennas {', '.join(side)} cannot be solved at {describe_frequencies(frequency_hz)}: their pairs "
        f"close no triangle or other odd loop. {remedy}, or give a calibrated one with --known FILE.{alike}",
    )


def misfit_notices(misfits: Sequence[Misfit]) -> Iterator[Notice]:
    """For polarization, whose rows have two parts, and for gain, whose rows have one."""
    for misfit in misfits:
        if misfit.size.size == 1:
            amounts, causes = (
                [f"{misfit.size[0] * DB_PER_LOG_POWER:.3g} dB in gain"],
                "a connector, drift or the distance",
            )
        else:
            parts = (
                f"{misfit.size[0] * DB_PER_NEPER:.3g} dB in amplitude",
                f"{np.degrees(misfit.size[1]):.3g} deg in phase",
            )
            amounts = [text for text, shown in zip(parts, misfit.significant, strict=True) if shown]
            # A level error turns the phase alone.
            causes = "stray signal, the near field or a cable"
            causes = causes if misfit.significant[0] else f"levelling (see --level-uncertainty), {causes}"
        amount = f"{' and '.join(amounts)} at {describe_hz(misfit.frequency_hz)}"
        if len(misfit.suspects) == 1:
            finding = f"{misfit.suspects[0]} does not fit the others, by {amount}"
            remedy = (
                "It counts for little in all pairs together, and widens the sets that use it. Measure it "
                "again"
            )
            if not misfit.set_aside:
                remedy = "All intervals are widened to allow for it. Measure it again, or leave it out"
        elif misfit.suspects:
            finding = (
                f"one of these does not fit, by {amount}, and the network cannot tell which: "
                f"{'; '.join(misfit.suspects)}"
            )
            remedy = "All intervals are widened to allow for it. Repeat one of them"
        else:
            finding = f"the pairs scatter by {amount} beyond their uncertainties, and no one pair is to blame"
            remedy = "All intervals are widened to allow for it"
        yield Notice(
            "pair-misfit" if misfit.suspects else "pairs-scatter",
            "; ".join(misfit.suspects),
            f"{finding[0].upper()}{finding[1:]}. The cause may be {causes}. {remedy}.",
        )


def no_tilt_notices(
    results: Sequence[Polarization],
    whole: Network,
    root: Root,
    hints: Mapping[str, Sequence[Tilt]],
    tilt_is_optional: bool,
) -> Iterator[Notice]:
    """Raises where one more hint would settle an antenna that has no tilt at any frequency."""
    # Where the tilt is lost in the noise anyway, the missing root is not worth a word.
    lost = [one for one in results if np.isnan(one.circular_ratio).any()]
    if not lost:
        return
    names = list(dict.fromkeys(one.antenna for one in lost))
    columns = [whole.columns[name] for name in names]
    unrooted = whole.solved[:, columns] & (root.sign[:, columns] == 0)
    fixable = unrooted & root.takes_hint[:, columns]
    # Beside a circular antenna, noise alone looks like a tilt at a few frequencies.
    fixable &= 2 * fixable.sum(axis=0) > unrooted.sum(axis=0)
    hopeless = fixable & ~root.sign[:, columns].any(axis=0)
    remedy = "A hint needs an antenna that is not nearly circular there: measure against one."
    if fixable.any():
        linearity = np.where(
            hopeless if hopeless.any() else fixable, -abs(whole.estimate[0][:, columns]), -np.inf
        )
        frequency, best = np.unravel_index(linearity.argmax(), linearity.shape)
        one_deg = float(tilt_deg(np.degrees(whole.estimate[1, frequency, columns[best]]))) % 90
        at = describe_hz(whole.frequency_hz[frequency])
        follows = root.turning or not hopeless.any()
        remedy = (
            f"Antenna {names[best]} lies at either {one_deg:.1f} or {one_deg + 90:.1f} deg at {at}; "
            "look at it, "
            "and give its tilt within 45 deg with --tilt "
            f"{names[best]}=DEG{'@' + at.replace(' ', '') if follows else ''}."
        )
    cause = _why_no_tilt(whole, root, hints)
    if hopeless.any() and not root.turning and not tilt_is_optional:
        raise UsageError(f"The tilts are known only to within a turn of 90 deg, and {cause}. {remedy}")
    lost_hz = np.unique(np.concatenate([one.frequency_hz[np.isnan(one.circular_ratio)] for one in lost]))
    yield Notice(
        "no-tilt",
        ",".join(names),
        f"There is no tilt for {', '.join(names)} at {describe_frequencies(lost_hz)}, because {cause}. "
        f"{remedy}",
    )


def _why_no_tilt(whole: Network, root: Root, hints: Mapping[str, Sequence[Tilt]]) -> str:
    causes = []
    for name in (name for name in whole.columns if hints.get(name)):
        column = whole.columns[name]
        if name in root.turning:
            why = "its tilt turns along the sweep, so one value cannot hold for all of it"
        elif not root.takes_hint[:, column].any():
            why = "that antenna is nearly circular, or its tilt is lost in the noise"
        elif not root.sign[:, column].any():
            why = "that antenna lies 45 deg from it"
        elif root.sign[whole.solved[:, column], column].all():
            why = "no chain of well-coupled pairs leads from that antenna to these"
        else:
            why = "the tilts cannot be followed along the sweep that far"
        causes.append(f"the hint on {name} is of no use here: {why}")
    return "; ".join(causes) or "there is no tilt hint"


def frequency_mismatch(observations: Observations) -> str | None:
    """Which rows have which frequencies, if they differ."""
    by_frequencies: dict[str, list[str]] = {}
    present = observations.present
    if present.all():
        return None
    for label, has in zip(observations.labels, present.T, strict=True):
        lacks = f"lacks {describe_frequencies(observations.frequency_hz[~has])}"
        by_frequencies.setdefault("" if has.all() else lacks, []).append(label)
    by_frequencies.pop("", None)
    findings = [f"{_few(labels)} {lacks}" for lacks, labels in by_frequencies.items()]
    return f"The frequencies do not match: {_few(findings, '; ')}."


def near_circular_notices(
    results: Sequence[Polarization], whole: Network, rows: Observations, antennas: _Antennas
) -> Iterator[Notice]:
    """`results` were solved from `rows`; `whole` offers other antennas for a better set."""
    least_db = axial_ratio_db(np.where(whole.solved, abs(whole.estimate[0]), 0).max(axis=0))
    linearity_db = {
        name: least_db[column] if whole.solved[:, column].any() else 0
        for name, column in whole.columns.items()
    }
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
    better: list[str] = []
    for name in [*partners, *sorted(spare, key=lambda name: -linearity_db[name])]:
        if len(better) < 3 and all(measurable(name, other, antennas) for other in better):
            better = natural_order([*better, name])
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
    text = f"{finding} {' and '.join(partners)} with wide intervals. {suggestion}"
    yield Notice("nearly-circular", ",".join(weak), text)


def tiltless_standard_notices(standards: Sequence[Standard], frequency_hz: Floats) -> Iterator[Notice]:
    for standard in standards:
        lacking_hz = standard.frequency_hz[np.isnan(standard.longitude_deg)]
        lacking_hz = lacking_hz[
            (lacking_hz > frequency_hz[0] * 0.999999) & (lacking_hz < frequency_hz[-1] * 1.000001)
        ]
        if lacking_hz.size:
            yield Notice(
                "standard-without-tilt",
                standard.name,
                f"The standard {standard.name} has no tilt at {describe_frequencies(lacking_hz)}, so it "
                "gives none to the other antennas there.",
            )


def sense_notices(results: Sequence[Polarization], expected: Mapping[str, str]) -> Iterator[Notice]:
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
        yield Notice("unexpected-sense", name, finding)


def _dependent(rows: Observations, weak: set[str]) -> set[str]:
    """The other antennas that could not be solved without the weak ones."""
    design = rows.design[[not weak & set(names) for names in rows.antennas]]
    determined = np.diag(np.linalg.pinv(design) @ design) > 1 - 1e-6
    return {name for name, column in rows.columns.items() if not determined[column]} - weak


def _few(items: Sequence[str], separator: str = " and ") -> str:
    return separator.join(items[:6]) + (f"{separator}{len(items) - 6} more" if len(items) > 6 else "")
