import pytest

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.retry import Retrier
from polrange_drivers.bench import VirtualClock, Workbench
from polrange_drivers.positioners.manual import Manual
from polrange_drivers.protocols import InstrumentError


def manual_settings(**keys):
    return Manual.Settings(driver="manual", direction="cw", limits_deg=(-5, 365), **keys)


def test_a_slow_operator_trips_nothing_and_is_told_which_way_to_turn():
    clock, prompts = VirtualClock(), []

    def ask(prompt):
        prompts.append(prompt)
        clock.sleep(3600)
        return ""

    settings = manual_settings(label="the horn")
    stage = Manual(settings, Workbench(clock, ask=ask))
    axis = Axis(AxisAngles("chi", settings), stage, Retrier(clock))
    for target_deg in (0, 330, 330, 22.5):
        axis.move_to(target_deg)
    stage.stop()
    assert axis.resting_position_deg() == 22.5
    assert prompts == [
        "Turn the horn to 0 deg, staying between -5 and 365, then press Enter. ",
        "Turn the horn to 330 deg, up from 0, then press Enter. ",
        "Turn the horn to 22.5 deg, down from 330, then press Enter. ",
    ]


def test_without_a_terminal_or_past_a_limit_it_is_an_error():
    stage = Manual(manual_settings(), Workbench())
    with pytest.raises(InstrumentError, match="terminal"):
        stage.start_move(10, 5)
    with pytest.raises(InstrumentError, match="limits_deg"):
        stage.start_move(366, 5)
