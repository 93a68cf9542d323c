"""The question to the operator when a controller may have lost its zero."""

from collections.abc import Callable

from polrange_drivers.protocols import InstrumentError, MotionFault
from polrange_drivers.settings import AxisSettings, unit_of


def confirm_position(ask: Callable[[str], str], settings: AxisSettings, doubt: str, position: float) -> None:
    """Raises MotionFault unless the operator says that the stage is where its controller believes.

    Limits protect nothing if the count began at an unknown place. Only a person can see the stage, so
    --yes does not answer this question.
    """
    if settings.trust_zero_after_restart:
        return
    place = f"position {position:z.2f} {unit_of(settings)}"
    try:
        answer = ask(f"{doubt} Look at the stage. Is it really at {place}? [y/N] ")
    except InstrumentError:
        raise MotionFault(
            f"{doubt} Nothing was moved. Check that the stage is really at {place}. Then run `polrange move` "
            "for this axis in a terminal, and answer its question. If the position is right after every "
            "restart, set trust_zero_after_restart = true."
        ) from None
    if answer.strip().lower() not in ("y", "yes"):
        raise MotionFault(
            f"{doubt} Nothing was moved. Set the zero with the controller's own tools. Or switch the "
            "controller off, move the stage to position 0 by hand, and switch it on. Then try again."
        )
