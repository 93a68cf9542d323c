"""The order of the checks: from small, slow moves to whole turns, each safe only after the ones before."""

from polrange.acquisition.commission import receiver_checks
from polrange.acquisition.commission.at_the_null import NullTrial
from polrange.acquisition.commission.checklist import Checklist
from polrange.acquisition.commission.cut_checks import CutChecks
from polrange.acquisition.commission.cuts import Cut, by_hand, first_cut, second_cut, third_cut
from polrange.acquisition.commission.first_moves import ask_direction, toward_room, try_first_moves
from polrange.acquisition.commission.survey import Survey
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator
from polrange.config import Config

_NEED_A_MOTOR = ("arrival", "stop", "signal", "scale", "backlash", "repeatability", "settling")
_RETRIES_LIMIT = 2


def run_trial(config: Config, equipment: Equipment, operator: Operator, checklist: Checklist) -> None:
    """Fills in the checklist. RF must be off. Raises CannotGoOn after a failure that ends the trial."""
    names = sorted(equipment.axes, key=lambda name: name != config.scan.scan_axis)
    motors = [name for name in names if not by_hand(equipment.axes[name])]
    if slide := equipment.slide:
        operator.tell("Trying small, slow moves of the slide.")
        position_mm = slide.resting_position()
        try_first_moves(slide, equipment.retrier, checklist)
        with checklist.failing_on_error("arrival", "slide"):
            slide.move_to(toward_room(slide, position_mm, 0))
    for name in names:
        if name in motors:
            operator.tell(f"Trying small, slow moves of {name}.")
            try_first_moves(equipment.axes[name], equipment.retrier, checklist)
        else:
            for check in _NEED_A_MOTOR:
                checklist.not_possible(check, name, f"{name} is turned by hand.")
    turning = motors or names[:1]
    ask_direction(equipment.axes[turning[0]], operator, checklist)

    survey = Survey(equipment, checklist)
    with checklist.failing_on_error("connection"):
        equipment.set_rf(True)
    why = f"This needs a scan axis that reports its position on the move, and {names[0]} does not."
    checklist.not_possible("reading_delay", "", why)
    cuts: dict[str, list[Cut]] = {}
    nulls: dict[str, NullTrial] = {}
    for name in turning:
        (other,) = equipment.axes.keys() - {name}
        operator.tell(f"Turning {name}, with {other} at zero.")
        survey.go(other, equipment.axes[other].angles.home_deg)
        first = first_cut(survey, name)
        if name in motors:
            operator.tell(f"Measuring the settling, backlash and repeatability of {name}.")
            nulls[name] = null = NullTrial(survey, first)
            null.measure_settling()
            null.measure_backlash_and_repeatability()
            if name == names[0] and equipment.axes[name].positioner.can_scan:
                null.measure_delay()
        operator.tell(f"Turning {name} back, with {other} a quarter turn further.")
        cuts[name] = [first, second_cut(survey, first, other)]
    if len(motors) == 2:
        operator.tell(f"Turning {names[0]} once more.")
        cuts[names[0]].append(third_cut(survey, cuts[names[0]][0], names[1]))

    operator.tell("Measuring drift, and switching RF off.")
    drift_per_s = receiver_checks.check_drift(
        survey, turning[0], receiver_checks.strong_stop(cuts[turning[0]][0])
    )
    receiver_checks.check_noise(survey)
    receiver_checks.check_bad_readings(survey)
    together = CutChecks(survey, drift_per_s, {name: null.backlash_deg for name, null in nulls.items()})
    for name, null in nulls.items():
        together.check_scale(cuts[name], null.scatter_deg)
    stops = [stop for of_axis in cuts.values() for cut in of_axis for stop in cut.stops]
    together.check_path(stops, slide.distance_m() if slide else config.range.distance_m)
    remedy = "Commands had to be repeated. Check the cables and adapters of the links."
    checklist.measured("connection", "", equipment.retrier.retries, 0, _RETRIES_LIMIT, remedy)
    receiver_checks.check_rf_off(survey)
    for name, axis in equipment.axes.items():
        with checklist.failing_on_error("arrival", name):
            axis.go_home()
