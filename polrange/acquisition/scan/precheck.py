"""A few readings before the long scan: is there a signal, and do the axes turn the same way?"""

from collections.abc import Mapping

import numpy as np

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.scan.check_points import CheckPoints, harmonics, power
from polrange.acquisition.scan.grid import Grid
from polrange.analysis.arrays import Floats
from polrange.errors import PolrangeError

_SIDE_DEG = 30.0
_LEAST_SNR = 4.0
# Over the square a good signal varies by at least 0.007 of its power, wherever its peak lies.
_LEAST_VARIATION = 0.001


def check_places(
    angles_by_axis: Mapping[str, AxisAngles], grid: Grid, still_roll_deg: float | None
) -> list[dict[str, float]]:
    """The corners of a square from home, or four places along the scan axis.

    With `still_roll_deg` the other axis stays at that roll, as two cuts need. It also stays if it has no
    room.
    """
    home = {name: angles.home_deg for name, angles in angles_by_axis.items()}
    phi, chi = (_side_deg(angles_by_axis[name], 1) for name in ("phi", "chi"))
    if phi and chi and still_roll_deg is None:
        corners = [(0, 0), (0, chi), (phi, chi), (phi, 0)]
        return [{"phi": home["phi"] + along, "chi": home["chi"] + across} for along, across in corners]
    scan, still_deg = (
        angles_by_axis[grid.scan_axis],
        angles_by_axis[grid.step_axis].position_deg(still_roll_deg or 0),
    )
    side_deg = _side_deg(scan, 3)
    # With the zero in the middle of a short travel, start from its end.
    start_deg = scan.home_deg if side_deg else scan.lowest_deg
    along_deg = np.minimum(start_deg + np.arange(4) * (side_deg or _SIDE_DEG), scan.highest_deg)
    return [{grid.step_axis: still_deg, grid.scan_axis: at_deg} for at_deg in along_deg.tolist()]


def checked_roll_deg(check_rolls_deg: Floats, grid: Grid) -> float | None:
    """The `still_roll_deg` that gave a file's check points, which have the shape (places, 2)."""
    rolls_deg = check_rolls_deg[:, int(grid.step_axis == "chi")]
    return None if np.ptp(rolls_deg) > _SIDE_DEG / 2 else 90.0 * round(rolls_deg[0] / 90)


def _side_deg(angles: AxisAngles, sides: int) -> float:
    fitting = (
        side_deg
        for side_deg in (_SIDE_DEG, -_SIDE_DEG)
        if angles.lowest_deg <= angles.home_deg + sides * side_deg <= angles.highest_deg
    )
    return next(fitting, 0.0)


def judge_check_points(check_points: CheckPoints) -> str:
    """Raises PolrangeError if a scan would be wasted. Returns a sentence on what was found."""
    signal, noise = power(check_points.voltage), float(check_points.noise_power.mean())
    if signal <= _LEAST_SNR * noise:
        raise PolrangeError(
            "There is no signal above the noise. Check the source power, the cables and the measured "
            "parameter; two circular antennas of opposite sense do not couple at all."
        )
    # Differences below this may be noise.
    doubt = 10 * noise / check_points.repeats
    if power(check_points.voltage - check_points.voltage.mean(axis=0)) + doubt < _LEAST_VARIATION * signal:
        raise PolrangeError(
            "The signal does not change as the antennas roll. Check that they turn with their axes, and "
            "that the receiver sees more than leakage."
        )
    level = f"The signal is at {10 * np.log10(signal):.1f} dB" + (
        f", {10 * np.log10(signal / noise):.0f} dB above the noise" if noise > 1e-20 * signal else ""
    )
    if np.ptp(check_points.rolls_deg, axis=0).min() < _SIDE_DEG / 2:
        return f"{level}. One axis stood still, so the directions are not checked yet."
    _check_both_turn(check_points, doubt)
    if _turn_the_same_way(check_points, doubt):
        return f"{level}, and the axes turn the same way."
    return f"{level}. These antennas cannot show whether the axes turn the same way."


def _check_both_turn(check_points: CheckPoints, doubt: float) -> None:
    """The two axes enter the signal alike, so they must change it by the same amount."""
    voltage = check_points.voltage
    changes = {
        "phi": power(voltage[[3, 2]] - voltage[[0, 1]]),
        "chi": power(voltage[[1, 2]] - voltage[[0, 3]]),
    }
    least = min(changes, key=changes.__getitem__)
    if changes[least] + 2 * doubt < 0.02 * max(changes.values()):
        raise PolrangeError(
            f"The signal does not follow {least}. Check that this antenna turns with its axis, and that "
            f"[{least}] names the right motor."
        )


def _turn_the_same_way(check_points: CheckPoints, doubt: float) -> bool:
    """False if the readings cannot tell. Raises PolrangeError if they follow phi - chi."""
    phi_deg, chi_deg = check_points.rolls_deg.T
    misfits = []
    for angle_deg in (phi_deg + chi_deg, phi_deg - chi_deg):
        design = harmonics(angle_deg)
        coefficients = np.linalg.lstsq(design, check_points.voltage)[0]
        misfits.append(power(check_points.voltage - design @ coefficients))
    right, wrong = misfits
    # A wall bounce follows phi - chi too. It can outweigh the direct signal only between circular antennas
    # of opposite sense, and then has just one of the two harmonics.
    weaker, stronger = sorted(map(power, coefficients))
    if right > 5 * wrong + doubt and weaker > 0.03 * stronger:
        raise PolrangeError(
            "One axis turns the wrong way: the signal follows phi - chi, not phi + chi. Check `direction` "
            "under [phi] and [chi]; each is how rising readings turn that antenna, seen from the other one."
        )
    return wrong > 2 * right + doubt
