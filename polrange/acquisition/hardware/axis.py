"""A supervised roll axis. Its `angles` convert between the controller's positions and rolls."""

from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.hardware.slide import Slide
from polrange.acquisition.hardware.supervisor import Supervisor
from polrange_drivers.protocols import Positioner


class Axis(Supervisor):
    def __init__(self, angles: AxisAngles, positioner: Positioner, retrier: Retrier) -> None:
        super().__init__(angles.name, angles.settings, positioner, retrier)
        self.angles = angles
        self.slide: Slide | None = None
        """If there is one, no roll starts while it holds the antennas too close together."""

    def resting_position_deg(self) -> float:
        return self.resting_position()

    def go_home(self) -> None:
        self.move_to(self.angles.home_deg)

    def _check_clear(self) -> None:
        if self.slide:
            self.slide.check_room_to_roll(self.name)
