"""The operator's hands on the simulated range."""

from datetime import UTC, datetime

from polrange.acquisition.campaign.pairs import Pair
from polrange.config import Config
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings


def simulator_settings(config: Config) -> SimulatorSettings:
    """With a made-up antenna for each name that the simulator does not know, to rehearse with."""
    expected = {name: (one.approximate_tilt_deg, one.expected_sense) for name, one in config.antennas.items()}
    return config.simulator.with_stand_ins(expected)


class SimulatedHands:
    """With a real receiver, nothing reads the simulated range, so these calls have no effect."""

    def __init__(self, config: Config, simulated_range: SimulatedRange) -> None:
        self._config, self._range = config, simulated_range
        self.replaces_operator = config.drivers == {"simulator"}

    def new_label(self) -> str:
        # A seed must give the same level errors whenever it is run.
        if self._config.is_simulated:
            return f"seed {self._config.simulator.seed}"
        return datetime.now(UTC).isoformat(timespec="seconds")

    def mount(self, pair: Pair, mountings: tuple[str, str], run_name: str) -> None:
        self._range.mount(*pair, mountings, run_name)

    def set_separation(self, distance_m: float) -> None:
        self._range.separation_m = distance_m

    def join_cables(self, loss_db: float) -> None:
        self._range.through_loss_db = loss_db
