"""What an operator does with their hands, for a range that has to be told."""

from typing import Protocol

from polrange.acquisition.campaign.pairs import Pair


class StandIn(Protocol):
    """A simulated range follows these calls. On a real one they do nothing."""

    @property
    def replaces_operator(self) -> bool:
        """True if nobody needs to be there for a remount."""

    def new_label(self) -> str:
        """Text that tells a mounting from earlier ones with the same file name."""

    def mount(self, pair: Pair, mountings: tuple[str, str], run_name: str) -> None: ...

    def set_separation(self, distance_m: float) -> None: ...

    def join_cables(self, loss_db: float) -> None: ...
