"""What Hamlib's back ends do to an azimuth on its way to the rotator, after rotctld has checked its limits.

Read in the `rotators` folder of Hamlib's source. A target that is changed there can take an axis past its
limit.
"""

import logging

from polrange_drivers.protocols import InstrumentError

# The dummy, EasyComm and SPID.
_UNCHANGED = (1, 201, 202, 204, 901, 902, 903)
# Telescope mounts and GRBLTRK choose their own way round.
_OWN_WAY = (1401, 1801, 1901, 2001, 2401, 2402, 2801)
_FAITHFUL_DEG = {
    # GS-232 and HD-1780 add 360 to a negative target.
    **dict.fromkeys((*range(601, 615), 801), (0, 999)),
    # Rotor-EZ and its relatives send 0 for a target that rounds to 360.
    **dict.fromkeys(range(401, 407), (0, 359.49)),
    501: (2, 358),
    **dict.fromkeys(_OWN_WAY, (0, 359.49)),
}


def require_faithful(name: str, model: int | None, south_zero: bool, limits_deg: tuple[float, float]) -> None:
    """Refuse azimuth limits within which a target could be changed. `name` is the link's."""
    low_deg, high_deg = limits_deg
    if south_zero and (low_deg < 180 <= high_deg or low_deg < 0):
        raise InstrumentError(
            f"{name} has south_zero on, so it would turn the long way round at 180 deg. Start rotctld "
            "without south_zero, and use zero_deg instead."
        )
    if model in _FAITHFUL_DEG:
        lowest_deg, highest_deg = _FAITHFUL_DEG[model]
        if low_deg < lowest_deg or high_deg > highest_deg:
            raise InstrumentError(
                f"{name} uses model {model}, which changes a target outside {lowest_deg:g} to "
                f"{highest_deg:g} "
                f"deg into another one. The axis could then pass its limit. Change limits_deg from "
                f"[{low_deg:g}, {high_deg:g}] to lie inside that range, and move zero_deg if you need room."
            )
        if model in _OWN_WAY and high_deg - low_deg >= 180:
            raise InstrumentError(
                f"{name} uses model {model}, which chooses its own way round and could wind up the cables. "
                "Make limits_deg span less than 180 deg, or use another driver."
            )
    elif model not in _UNCHANGED:
        logging.getLogger(__name__).warning(
            "Warning: %s uses %s. polrange does not know whether it changes targets. Keep limits_deg within "
            "0 to 359, or watch a move to each limit with your hand on the stop button.",
            name,
            f"model {model}" if model else "an unknown model",
        )
