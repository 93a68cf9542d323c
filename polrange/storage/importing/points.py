"""Gathering readings into points, each with one pair of angles and a voltage at every frequency."""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Complexes, Floats, Indices, Mask
from polrange.errors import PolrangeError
from polrange.storage.importing.grid import SAME_DEG, Grid, Stops, find_stops, plan_grid, wrapped_deg
from polrange.storage.importing.readings import AXES, Account, Readings, hertz

# Differences between two readings of one point, as fractions of the strongest voltage.
_AGREEMENT = 0.01
_DRIFT = 0.05
_HARMLESS_DEG = 0.005
_WIDEST_SEAM_DEG = 1


@dataclass(frozen=True)
class Points:
    grid: Grid
    voltage: Complexes
    """Shape (points, frequencies)."""
    members: dict[str, Floats]
    """The scan file's optional members, one value a point."""
    sweep_fraction: Floats | None


@dataclass(frozen=True)
class _Slots:
    """The readings in order of position and frequency. Those that share both fill one slot."""

    stops: list[Stops]
    order: Indices
    position: Indices
    repeat: Mask
    """Whether a reading shares its slot with the one before."""

    @property
    def repeats(self) -> tuple[Indices, Indices]:
        later = np.flatnonzero(self.repeat)
        return self.order[later - 1], self.order[later]


def gather(readings: Readings, average: bool, account: Account) -> Points:
    slots = _best_slots(readings)
    _check_repeats(readings, slots, average, account)
    per_point = readings.frequency_hz.size // readings.voltage.shape[1]
    starts = np.flatnonzero(~slots.repeat)
    whole = _whole_points(readings, slots, per_point, account)[slots.position[starts]]
    counts = np.diff(starts, append=slots.order.size)

    def mean_by_slot(values: np.ndarray) -> np.ndarray:
        values = values[slots.order]
        if slots.repeat.any():
            values = np.add.reduceat(values, starts) / counts[:, None].astype(np.float32)
        return (values if whole.all() else values[whole]).reshape(-1, per_point * values.shape[1])

    firsts = slots.order[starts[whole][::per_point]]
    grid = plan_grid(*(_used(stops, firsts) for stops in slots.stops))
    members: dict[str, Floats] = {}
    sweep_fraction = np.linspace(-0.5, 0.5, per_point)
    for axis, stops in zip(AXES, slots.stops, strict=True):
        stop_deg = stops.angle_deg[stops.index]
        off_deg = mean_by_slot(wrapped_deg(getattr(readings, f"{axis}_deg") - stop_deg)[:, None])
        planned_deg = getattr(grid, f"{axis}_deg")[getattr(grid, f"{axis}_index")]
        read_deg = stop_deg[firsts] + off_deg.mean(axis=1)
        if np.abs(read_deg - planned_deg).max() > 1e-6:
            members[f"{axis}_read_deg"] = read_deg
        if (travel_deg := _travel_deg(axis, off_deg, sweep_fraction, account)) is not None:
            members[f"{axis}_travel_deg"] = travel_deg
    moving = any("travel" in name for name in members)
    return Points(grid, mean_by_slot(readings.voltage), members, sweep_fraction if moving else None)


def _used(stops: Stops, readings: Indices) -> Stops:
    used, index = np.unique(stops.index[readings], return_inverse=True)
    return Stops(stops.angle_deg[used], index)


def _slots(readings: Readings, exact: bool) -> _Slots:
    phi, chi = (find_stops(one, exact) for one in (readings.phi_deg, readings.chi_deg))
    cell = phi.index * chi.angle_deg.size + chi.index
    turns = [
        np.rint((read - one.angle_deg[one.index]) / 360)
        for read, one in [(readings.phi_deg, phi), (readings.chi_deg, chi)]
    ]
    order = np.lexsort((*turns, readings.frequency_index, cell))
    moved = np.diff(cell[order], prepend=-1) != 0
    repeat = ~moved & (np.diff(readings.frequency_index[order], prepend=-1) == 0)
    return _Slots([phi, chi], order, np.cumsum(moved) - 1, repeat)


def _apart_deg(readings: Readings, slots: _Slots) -> Floats:
    """How far apart the angles of repeated readings are, as written. Shape (axes, repeats)."""
    earlier, later = slots.repeats
    return np.abs([one[later] - one[earlier] for one in (readings.phi_deg, readings.chi_deg)])


def _best_slots(readings: Readings) -> _Slots:
    slots = _slots(readings, exact=False)
    apart_deg = _apart_deg(readings, slots)
    if (np.abs(wrapped_deg(apart_deg)) > np.where(apart_deg < 180, SAME_DEG, _WIDEST_SEAM_DEG)).any():
        # What looked like jitter is fine steps, if the angles as written fill a grid.
        exact = _slots(readings, exact=True)
        cells = exact.stops[0].angle_deg.size * exact.stops[1].angle_deg.size
        if cells * readings.frequency_hz.size <= 1.25 * readings.voltage.size:
            return exact
    return slots


def _check_repeats(readings: Readings, slots: _Slots, average: bool, account: Account) -> None:
    earlier, later = slots.repeats
    voltage = readings.voltage
    strongest = np.zeros((readings.frequency_hz.size // voltage.shape[1], voltage.shape[1]), np.float32)
    np.maximum.at(strongest, readings.frequency_index, np.abs(voltage))
    if not strongest.any():
        raise PolrangeError("The voltage is zero in every row. Name the measured columns with --column.")
    scale = np.maximum(strongest[readings.frequency_index[later]], 1e-37)
    difference = (np.abs(voltage[later] - voltage[earlier]) / scale).max(axis=1)
    apart_deg = _apart_deg(readings, slots)
    turned = np.maximum(*apart_deg) >= 180
    # With jitter they were not read at quite the same angles, which explains this much.
    unexplained = difference - np.radians(np.abs(wrapped_deg(apart_deg)).sum(axis=0))

    def worst(among: Mask) -> str:
        at = int(np.where(among, unexplained, -np.inf).argmax())
        places = " and ".join(readings.where(int(one[at])) for one in (earlier, later))
        percent = float(f"{100 * difference[at]:.2g}")
        return f"{places} differ by {percent:g} % of the strongest signal"

    if turned.any():
        account.note("Repeats", f"{turned.sum():,} readings a whole turn from another were averaged with it")
        if unexplained[turned].max() > _DRIFT:
            account.warn(
                "repeats-differ",
                f"A turn does not close: {worst(turned)}. Check for drift, and for the scale of the angles.",
            )
    if not turned.all():
        largest = unexplained[~turned].max()
        if largest > 0 and readings.rounded_frequencies and not average:
            raise PolrangeError(
                f"Two readings have the same angles and frequency: {worst(~turned)}. "
                "A spreadsheet seems to have "
                "rounded the frequencies (as in 1.3E+10), so export them with all their digits."
            )
        if largest > _AGREEMENT and not average:
            at = int(np.where(turned, -np.inf, unexplained).argmax())
            apart = (
                readings.tell_apart(int(earlier[at]), int(later[at]))
                or "Keep one pair and one channel in an import."
            )
            raise PolrangeError(
                f"Two readings have the same angles and frequency, but {worst(~turned)}. {apart} Give "
                "--average only if they are repeats of one measurement."
            )
        account.note("Repeats", f"{(~turned).sum():,} repeated readings were averaged with the first")
        if largest > _DRIFT:
            account.warn("repeats-differ", f"Repeats were averaged, though {worst(~turned)}.")


def _whole_points(readings: Readings, slots: _Slots, per_point: int, account: Account) -> Mask:
    """Which positions have every frequency."""
    whole: Mask = np.bincount(slots.position[~slots.repeat]) == per_point
    if whole.mean() < 0.5:
        counts = np.bincount(readings.frequency_index[slots.order[~slots.repeat]])
        rarest = int(counts.argmin())
        raise PolrangeError(
            f"{readings.where(int(np.argmax(readings.frequency_index == rarest)))}: "
            f"{hertz(readings.frequency_hz[rarest])} was read at only {counts[rarest]:,} of {whole.size:,} "
            "positions. Correct the table, or import one frequency at a time with --frequency."
        )
    if not whole.all():
        example = readings.where(int(slots.order[np.argmin(whole[slots.position])]))
        account.warn(
            "positions-left-out",
            f"Left out {(~whole).sum():,} of {whole.size:,} positions that lack a frequency, such as that "
            f"of {example}.",
        )
    return whole


def _travel_deg(axis: str, off_deg: Floats, sweep_fraction: Floats, account: Account) -> Floats | None:
    """How far the axis turned during each sweep, if each frequency has its own angle and they show that."""
    off_deg = off_deg - off_deg.mean(axis=1, keepdims=True)
    if off_deg.std() < 1e-6:
        return None
    travel_deg: Floats = off_deg @ sweep_fraction / (sweep_fraction @ sweep_fraction)
    left_deg = off_deg - np.outer(travel_deg, sweep_fraction)
    steady = left_deg.std() < off_deg.std() / 2
    if (scatter_deg := (left_deg if steady else off_deg).std()) > _HARMLESS_DEG:
        account.warn(
            "angles-differ",
            f"At each position, {axis} differs between frequencies by {scatter_deg:.2g} deg rms, which a "
            "scan file cannot hold. To keep every angle, import one frequency at a time with --frequency.",
        )
    return travel_deg if steady else None
