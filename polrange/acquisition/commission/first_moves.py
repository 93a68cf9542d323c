"""Small, slow moves with RF off: does each axis arrive and stop, and which way does it turn?"""

from polrange.acquisition.commission.checklist import Checklist
from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.hardware.supervisor import Supervisor
from polrange.acquisition.operator import Operator
from polrange_drivers.settings import allowed_travel

_SLOW_DEG_S = 2.0
_FIRST_MOVE_DEG = 2.0
_STOP_TRIAL_S = 4.0
_POLL_S = 0.05
_VISIBLE_DEG = 20.0
_ANSWERS = {"cw": 1, "clockwise": 1, "ccw": -1, "counter-clockwise": -1, "counterclockwise": -1}


def toward_room(axis: Supervisor, start_deg: float, distance_deg: float) -> float:
    """The position this far from `start_deg`, on the side with more room, and within the limits."""
    low_deg, high_deg = allowed_travel(axis.settings)
    low_deg += axis.settings.backlash_deg
    side = 1 if high_deg - start_deg >= min(start_deg - low_deg, distance_deg) else -1
    return min(max(start_deg + side * distance_deg, low_deg), high_deg)


def try_first_moves(axis: Supervisor, retrier: Retrier, checklist: Checklist) -> None:
    name, settings = axis.name, axis.settings
    speed_deg_s = settings.speed_deg_s
    if axis.positioner.can_set_speed:
        speed_deg_s = min(speed_deg_s, _SLOW_DEG_S)
    with checklist.failing_on_error("arrival", name):
        distance_deg = max(_FIRST_MOVE_DEG, 4 * settings.tolerance_deg)
        target_deg = toward_room(axis, axis.resting_position(), distance_deg)
        axis.finish(axis.start(target_deg, speed_deg_s))
        # The supervisor raises an error for a move that ends outside the tolerance.
        miss_deg = abs(axis.resting_position() - target_deg)
        checklist.decide("arrival", name, True, "", miss_deg, settings.tolerance_deg)
    with checklist.failing_on_error("stop", name):
        _try_stop(axis, speed_deg_s, retrier, checklist)
    checklist.stop_if_failed("stop", name)


def _try_stop(axis: Supervisor, speed_deg_s: float, retrier: Retrier, checklist: Checklist) -> None:
    """Tell the axis to stop after a quarter of a move. It must come to rest well short of the target."""
    name, tolerance_deg, clock = axis.name, axis.settings.tolerance_deg, retrier.clock
    start_deg = axis.resting_position()
    target_deg = toward_room(axis, start_deg, max(_STOP_TRIAL_S * speed_deg_s, 12 * tolerance_deg))
    length_deg = abs(target_deg - start_deg)
    move, started_s, moved_deg = axis.start(target_deg, speed_deg_s), clock.now_s(), 0.0
    while moved_deg < length_deg / 4:
        retrier.wait(_POLL_S)
        now = axis.readback()
        if move.arrived(now):
            moved_deg = length_deg
        elif axis.positioner.can_scan:
            moved_deg = abs(now.position_deg - start_deg)
        else:
            moved_deg = speed_deg_s * (clock.now_s() - started_s)
    axis.halt()
    travelled_deg = abs(axis.resting_position() - start_deg)
    limit_deg = (length_deg - moved_deg) / 2
    if limit_deg <= tolerance_deg or travelled_deg <= tolerance_deg:
        why = f"{name} was not seen in mid-move. Set its speed to the one at which it really moves."
        checklist.not_possible("stop", name, why)
        return
    run_on_deg = max(travelled_deg - moved_deg, 0.0)
    remedy = (
        f"{name} went on after it was told to stop, so Ctrl-C would not stop it. Check its stop command and "
        "its deceleration. Do not scan with it."
    )
    checklist.decide("stop", name, run_on_deg <= limit_deg, remedy, run_on_deg, limit_deg)


def ask_direction(axis: Axis, operator: Operator, checklist: Checklist) -> None:
    """Two reversed axes give a perfect scan with every sense flipped, so only a person can tell."""
    name = axis.angles.name
    watched, other = ("transmit", "receive")[:: 1 if name == "phi" else -1]
    if not operator.prompts:
        why = "With --yes nobody is asked. Two reversed axes flip every sense, so run once without --yes."
        checklist.not_possible("direction", "", why)
        return
    with checklist.failing_on_error("arrival", name):
        start_deg = axis.resting_position_deg()
        target_deg = toward_room(axis, start_deg, _VISIBLE_DEG)
        operator.ask(f"Stand at the {other} antenna and look at the {watched} one. Press Enter to turn it: ")
        axis.finish(axis.start(target_deg, axis.settings.speed_deg_s))
        prompt = "Which way did it turn? Type cw for clockwise, ccw for counter-clockwise, or again: "
        while (answer := operator.ask(prompt).strip().lower()) not in _ANSWERS:
            if answer == "again":
                start_deg, target_deg = target_deg, start_deg
                axis.finish(axis.start(target_deg, axis.settings.speed_deg_s))
    as_configured = _ANSWERS[answer] * axis.angles.sign * (target_deg - start_deg) > 0
    remedy = f"{name} turns the other way than `direction` under [{name}] says."
    checklist.decide("direction", "", as_configured, remedy)
    operator.ask("Leave the range. Press Enter to switch RF on and start the large moves: ")
