"""Before a scan is continued: is the range still as it was left?"""

from collections.abc import Callable, Mapping

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator
from polrange.acquisition.scan.check_points import CheckPoints, harmonics, power, read_check_points
from polrange.acquisition.scan.grid import Grid
from polrange.acquisition.scan.precheck import check_places, checked_roll_deg
from polrange.acquisition.scan.recorder import Recorder
from polrange.analysis.arrays import Complexes, Floats
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.storage.scan_file import Scan, load_scan
from polrange.storage.scan_writer import ScanWriter

_RECENT_POINTS = 5
_SIGMAS = 5
_HARMLESS_GAIN_CHANGE = 0.003
_HARMLESS_ROLL_DEG = 0.02
# Saved points may have been read on the move, or reached from the other side.
_RECENT_ALLOWANCE_DEG = 1.0
_LARGEST_GAIN_CHANGE_DB = 15
_START_AGAIN = "or move the file out of the folder and measure the pair again"


def measure_gain(
    equipment: Equipment, scan: Scan, writer: ScanWriter, grid: Grid, warn: Callable[[Notice], None]
) -> Complexes:
    """The factor that brings new readings to the scale of the saved ones.

    The places of the pre-scan check show a moved antenna, since they are reached and read just as before.
    The latest points give the gain, since the phase may have drifted during the scan.
    """
    angles_by_axis = {name: axis.angles for name, axis in equipment.axes.items()}
    saved_rolls_deg, saved = writer.check_rolls_deg, writer.check_voltage
    places = check_places(angles_by_axis, grid, checked_roll_deg(saved_rolls_deg, grid))
    check_points = read_check_points(equipment, places, grid.scan_axis)
    tolerance_deg = max(angles.settings.tolerance_deg for angles in angles_by_axis.values())
    gain, roll_deg = _compare(scan, saved_rolls_deg, saved, check_points, check_points.repeats, tolerance_deg)
    if abs(roll_deg) > _HARMLESS_ROLL_DEG:
        text = (
            f"phi + chi is off by about {roll_deg:+.2f} deg since {scan.path.name} was interrupted. That is "
            "within tolerance_deg, so the scan goes on, but tilts may be off by half as much."
        )
        warn(Notice("moved-since-interruption", str(scan.path), text))
    if not (recent := _recent_points(scan)):
        return gain
    latest = _gain_at_recent_points(equipment, scan, writer, grid, recent)
    # A reading on the move has a less certain angle, which would pass for a change of amplitude.
    return latest * abs(gain / latest) if grid.continuous else latest


def check_after_outage(equipment: Equipment, recorder: Recorder, operator: Operator) -> None:
    """An instrument that was out of reach may have restarted, with another gain or another zero."""
    writer, grid = recorder.writer, recorder.grid
    scan = load_scan(writer.path)
    operator.tell("Reading saved points again, in case an instrument has restarted.")
    if not grid.continuous and (recent := _recent_points(scan)):
        gain = _gain_at_recent_points(equipment, scan, writer, grid, recent)
    else:
        gain = measure_gain(equipment, scan, writer, grid, operator.warn)
    if power(gain / (1 if recorder.gain is None else recorder.gain) - 1) > _HARMLESS_GAIN_CHANGE**2:
        recorder.gain = gain
        writer.record_resume(recorder.latest_s, gain)
        writer.log("resume", describe_gain(gain))
        operator.tell(describe_gain(gain))


def describe_gain(gain: Complexes) -> str:
    middle = gain[gain.size // 2]
    return (
        f"New readings are corrected by {20 * np.log10(abs(middle)):+.3f} dB and "
        f"{np.degrees(np.angle(middle)):+.2f} deg{' at mid-band' if gain.size > 1 else ''}."
    )


def _gain_at_recent_points(
    equipment: Equipment, scan: Scan, writer: ScanWriter, grid: Grid, recent: list[tuple[int, int]]
) -> Complexes:
    angles_by_axis = {name: axis.angles for name, axis in equipment.axes.items()}
    saved_rolls_deg = np.array([_rolls_deg(scan, point) for point in recent])
    saved = np.array([writer.read_point(point) for point in recent])
    check_points = read_check_points(
        equipment, [_place(scan, point, angles_by_axis) for point in recent], grid.scan_axis
    )
    saved = _at_mid_reading(scan, recent, saved, saved_rolls_deg, grid)
    allowance_deg = (
        max(angles.settings.tolerance_deg for angles in angles_by_axis.values()) + _RECENT_ALLOWANCE_DEG
    )
    if grid.continuous:
        allowance_deg += 0.1 * angles_by_axis[grid.scan_axis].settings.speed_deg_s
    return _compare(scan, saved_rolls_deg, saved, check_points, 1, allowance_deg)[0]


def _compare(
    scan: Scan,
    saved_rolls_deg: Floats,
    saved: Complexes,
    check_points: CheckPoints,
    repeats: int,
    allowance_deg: float,
) -> tuple[Complexes, float]:
    """The gain, and the roll in degrees if it stands out of the noise.

    `repeats` is the number of readings behind each saved voltage.
    """
    then, now = harmonics(saved_rolls_deg.sum(axis=1)), harmonics(check_points.rolls_deg.sum(axis=1))
    before = np.linalg.lstsq(then, saved)[0]
    # The axes do not stop at quite the same angles twice.
    expected = saved + (now - then) @ before
    change_db = 10 * np.log10(max(power(check_points.voltage), 1e-300) / power(expected))
    if abs(change_db) > _LARGEST_GAIN_CHANGE_DB:
        raise PolrangeError(
            f"The signal has changed by {change_db:+.0f} dB since {scan.path.name} was interrupted. Check "
            f"the source, the cables and that the same antennas are mounted, {_START_AGAIN}."
        )
    strength = (abs(expected) ** 2).sum(axis=0)
    change = (check_points.voltage * expected.conj()).sum(axis=0) / np.maximum(strength, 1e-300)
    noise = (
        check_points.noise_power / check_points.repeats
        + check_points.noise_power * np.maximum(abs(change) ** 2, 1) / repeats
    )

    # A roll of either antenna turns the two harmonics against each other, which no change of gain can do.
    after = np.linalg.lstsq(now, check_points.voltage)[0]
    turns = after * np.linalg.lstsq(now, expected)[0].conj()
    roll_deg = float(np.degrees(np.angle((turns[0] * turns[1].conj()).sum()))) / 2
    slope = (now * [1j, -1j]) @ before
    slope -= expected * (slope * expected.conj()).sum(axis=0) / np.maximum(strength, 1e-300)
    information = (
        2 * (abs(slope * change) ** 2 / np.maximum(noise, 1e-12 * power(check_points.voltage))).sum()
    )
    misfit = power(check_points.voltage - change * expected)
    visible = misfit > 1e-14 * power(check_points.voltage)
    # Where one harmonic is all but absent, a roll is just a change of phase, and does no harm.
    weaker, stronger = sorted(map(power, turns))
    if not (visible and weaker > 1e-6 * stronger and abs(roll_deg) > _doubt_deg(information)):
        roll_deg = 0.0
    if abs(roll_deg) > allowance_deg:
        raise PolrangeError(
            f"An antenna has moved or an axis has lost its zero since {scan.path.name} was interrupted: phi "
            f"+ chi is off by about {roll_deg:+.2f} deg. Restore the mounting or zero_deg, {_START_AGAIN}."
        )
    if misfit > 4 * noise.mean() + (0.002 + np.radians(allowance_deg)) ** 2 * power(check_points.voltage):
        raise PolrangeError(
            f"The readings no longer match those in {scan.path.name} by any gain. Check that the same "
            f"antennas are mounted and that nothing has moved, {_START_AGAIN}."
        )
    # Where there is no signal, the ratio of two noises would only amplify one.
    has_signal = strength * abs(change) ** 2 > 10 * len(saved) * noise
    return np.asarray(1 / np.where(has_signal, change, 1)), roll_deg


def _doubt_deg(information: float) -> float:
    return float(_SIGMAS * np.degrees(max(information, 1e-300) ** -0.5))


def _recent_points(scan: Scan) -> list[tuple[int, int]]:
    """A few of the latest points, spread over half a turn; none if too few are saved to be of use."""
    latest = np.argwhere(scan.done)[np.argsort(-scan.point_members["time_s"][scan.done])]
    if len(latest) < _RECENT_POINTS:
        return []
    members = scan.point_members
    angle_deg = (members["phi_read_deg"] + members["chi_read_deg"])[tuple(latest.T)]
    span_deg = np.maximum.accumulate(angle_deg) - np.minimum.accumulate(angle_deg)
    last = np.clip(np.searchsorted(span_deg, 140), _RECENT_POINTS - 1, len(latest) - 1)
    chosen = np.linspace(last, 0, _RECENT_POINTS).round().astype(int)
    if abs(np.exp(2j * np.radians(angle_deg[chosen])).mean()) > 0.7:
        return []
    return [(phi, chi) for phi, chi in latest[chosen].tolist()]


def _rolls_deg(scan: Scan, point: tuple[int, int]) -> list[float]:
    return [scan.point_members[f"{name}_read_deg"][point] for name in ("phi", "chi")]


def _place(scan: Scan, point: tuple[int, int], angles_by_axis: Mapping[str, AxisAngles]) -> dict[str, float]:
    """The planned angles, in the turn in which they were measured."""
    place = {}
    for name, planned_deg in (("phi", scan.header.phi_deg[point[0]]), ("chi", scan.header.chi_deg[point[1]])):
        turns = round((scan.point_members[f"{name}_read_deg"][point] - planned_deg) / 360)
        place[name] = angles_by_axis[name].position_deg(float(planned_deg) + 360 * turns)
    return place


def _at_mid_reading(
    scan: Scan, points: list[tuple[int, int]], saved: Complexes, rolls_deg: Floats, grid: Grid
) -> Complexes:
    """In a continuous scan each frequency was read at its own angle; bring them all to the middle one."""
    if scan.sweep_fraction is None:
        return saved
    travel_deg = np.array([scan.point_members[f"{grid.scan_axis}_travel_deg"][point] for point in points])
    angle_rad = np.radians(rolls_deg.sum(axis=1) + np.outer(scan.sweep_fraction, travel_deg))
    design = np.exp(1j * angle_rad[..., np.newaxis] * [1, -1])
    shift = (harmonics(rolls_deg.sum(axis=1)) - design) @ np.linalg.pinv(design)
    return np.asarray(saved + np.einsum("fpq,qf->pf", shift, saved))
