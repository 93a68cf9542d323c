"""The supervised linear axis that sets the separation."""

from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.hardware.supervisor import Supervisor
from polrange.errors import PolrangeError, UsageError
from polrange.notices import Notice
from polrange_drivers.protocols import Positioner
from polrange_drivers.settings import SlideSettings, allowed_travel


def reachable_distances_m(settings: SlideSettings) -> tuple[float, float]:
    """The smallest and the largest separation to which the slide can be sent."""
    low_mm, high_mm = allowed_travel(settings)
    near_m, far_m = sorted(map(settings.distance_m, (low_mm + settings.backlash_deg, high_mm)))
    return near_m, far_m


def slide_position_mm(settings: SlideSettings, distance_m: float) -> float:
    """The position that gives this separation. Raises UsageError if the slide may not go there."""
    if distance_m < settings.least_distance_m:
        raise UsageError(
            f"A separation of {distance_m:g} m is closer than least_distance_m = "
            f"{settings.least_distance_m:g} under [range]. Choose a larger separation."
        )
    near_m, far_m = reachable_distances_m(settings)
    if not near_m - 1e-9 <= distance_m <= far_m + 1e-9:
        keys = "limits_mm and backlash_mm" if settings.backlash_deg else "limits_mm"
        raise UsageError(
            f"The slide cannot reach a separation of {distance_m:g} m. With its {keys}, it reaches "
            f"{near_m:g} to {far_m:g} m. Choose a separation in that range, or check the keys under [slide]."
        )
    low_mm, high_mm = allowed_travel(settings)
    return min(max(settings.position_mm(distance_m), low_mm + settings.backlash_deg), high_mm)


class Slide(Supervisor):
    settings: SlideSettings

    def __init__(self, settings: SlideSettings, positioner: Positioner, retrier: Retrier) -> None:
        super().__init__("slide", settings, positioner, retrier)

    def distance_m(self) -> float:
        """The separation, read back from a slide that should be standing still."""
        return self.settings.distance_m(self.resting_position())

    def go_to(self, distance_m: float) -> float:
        """Move to this separation, and return the one that was reached."""
        self.move_to(slide_position_mm(self.settings, distance_m))
        return self.distance_m()

    def outside_limits(self, position: float) -> Notice | None:
        if problem := self._too_close(position):
            return Notice("too-close", self.name, f"{problem} Neither antenna may roll there.")
        return super().outside_limits(position)

    def check_room_to_roll(self, axis_name: str) -> None:
        if problem := self._too_close(self.resting_position()):
            raise PolrangeError(
                f"{problem} So {axis_name} was not turned. First run `polrange move --distance "
                f"{reachable_distances_m(self.settings)[0]:g}`."
            )

    def _too_close(self, position_mm: float) -> str | None:
        distance_m, least_m = self.settings.distance_m(position_mm), self.settings.least_distance_m
        # A move to exactly the least distance may end within its tolerance of it.
        if distance_m >= least_m - self.settings.tolerance_deg / 1000:
            return None
        return (
            f"The antennas are {distance_m:.4f} m apart, which is less than least_distance_m = {least_m:g}."
        )
