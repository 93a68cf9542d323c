"""Where a configuration becomes drivers. polrange.acquisition sees only their protocols."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from polrange import windows
from polrange.acquisition.hardware.angles import AxisAngles
from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.equipment import stopping_on_error
from polrange.acquisition.hardware.retry import Retrier
from polrange.acquisition.hardware.slide import Slide
from polrange.acquisition.hardware.supervisor import Supervisor
from polrange.acquisition.hardware.zero import ZeroCheck
from polrange.acquisition.operator import Operator
from polrange.config import Config
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.session.stand_in import SimulatedHands, simulator_settings
from polrange_drivers import registry
from polrange_drivers.bench import RealClock, VirtualClock, Workbench
from polrange_drivers.protocols import InstrumentError, Positioner, Receiver
from polrange_drivers.simulator.instruments import (
    FollowedPositioner,
    SimulatedPositioner,
    SimulatedReceiver,
    add_slide,
)
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.wire_record import WireRecord

LOCK_NAME = ".polrange.lock"


@contextmanager
def campaign_lock(folder: Path) -> Iterator[None]:
    """The system holds the lock for this process, so it ends with the process however that ends."""
    try:
        held = FileLock(folder / LOCK_NAME).acquire(timeout=0)
    except Timeout:
        raise PolrangeError(
            f"Another polrange is already driving the campaign in {folder.resolve()}. Wait for it, or stop "
            "it."
        ) from None
    with held:
        yield


class Connection:
    """Opens instruments on demand. `connect` closes them."""

    def __init__(
        self,
        config: Config,
        operator: Operator,
        closers: ExitStack,
        wire_log: Path | None,
        wire_record: WireRecord | None = None,
    ) -> None:
        self._config, self._operator, self._closers = config, operator, closers
        clock = VirtualClock() if config.drivers <= {"simulator", "manual"} else RealClock()
        self.retrier = operator.retrier = Retrier(clock)
        closers.enter_context(self.retrier.catching_signals())
        self._emergency_stops: list[Callable[[], object]] = []
        closers.enter_context(windows.protected_run(self._emergency_stops))
        log = closers.enter_context(wire_log.open("a", encoding="utf-8")) if wire_log else None
        self._bench = Workbench(clock, log, operator.ask if operator.present else None, wire_record)
        closers.callback(self._close, self._bench)
        self.simulated_range = SimulatedRange(simulator_settings(config), config.axes, clock)
        self.stand_in = SimulatedHands(config, self.simulated_range)
        if config.slide:
            add_slide(self.simulated_range, config.slide)
        self.zero_check = ZeroCheck(config.folder, self._bench.ask, self.retrier)
        self._slide: Slide | None = None

    def axis(self, name: str) -> Axis:
        """For looking only. `axes_at_rest` gives axes that may be moved."""
        return Axis(AxisAngles(name, self._config.axes[name]), self._positioner(name), self.retrier)

    def slide(self) -> Slide | None:
        """None if the range has none. It may be moved once `axes_at_rest` has returned."""
        if self._config.slide and not self._slide:
            self._slide = Slide(self._config.slide, self._positioner("slide"), self.retrier)
        return self._slide

    def axes_at_rest(self, names: tuple[str, ...] = ("phi", "chi")) -> dict[str, Axis]:
        """Open these roll axes and the slide, stop them if they move, and make sure of each zero."""
        axes: dict[str, Axis] = {}
        opened: dict[str, Supervisor] = {}
        with stopping_on_error(opened, self.retrier, self._operator.warn):
            if slide := self.slide():
                opened["slide"] = slide
            for name in names:
                opened[name] = axes[name] = self.axis(name)
                axes[name].slide = slide
            # All are stopped before any question, which may wait a long time for its answer.
            positions = {axis: axis.come_to_rest() for axis in opened.values()}
            for axis, position in positions.items():
                self.zero_check.confirm(axis, position)
                if notice := axis.outside_limits(position):
                    self._operator.warn(notice)
                    if self._operator.present and self._operator.prompts:
                        self._operator.ask("Press Enter to let it move back, or Ctrl-C to stop: ")
        return axes

    def _positioner(self, name: str) -> Positioner:
        settings = self._config.positioners[name]
        if settings.driver == "simulator":
            simulated = SimulatedPositioner(self.simulated_range.stages[name])
            self._emergency_stops.append(simulated.stop)
            return simulated
        if getattr(settings, "label", "unset") in (None, ""):
            settings = settings.model_copy(update={"label": name})
        driver_class = registry.driver_class("positioners", settings.driver)
        positioner: Positioner = self._bench.open_driver(name, driver_class, settings)
        self._closers.callback(self._close, positioner)
        self._emergency_stops.append(positioner.stop)
        if self._config.is_simulated:
            return FollowedPositioner(positioner, self.simulated_range, name)
        return positioner

    def receiver(self) -> Receiver:
        settings = self._config.receiver
        receiver: Receiver
        if self._config.is_simulated:
            receiver = SimulatedReceiver(settings, self.simulated_range)
        else:
            driver_class = registry.driver_class("receivers", settings.driver)
            receiver = self._bench.open_driver("receiver", driver_class, settings)
        self._closers.callback(self._close, receiver)
        self._closers.callback(self._switch_off, receiver)
        self._emergency_stops.append(partial(receiver.set_rf, False))
        return receiver

    def _switch_off(self, receiver: Receiver) -> None:
        with self.retrier.shielded():
            self.retrier.on_retry = lambda text: None
            try:
                try:
                    receiver.set_rf(False)
                except InstrumentError:
                    receiver.recover()
                    receiver.set_rf(False)
            except InstrumentError:
                text = "RF may still be on: the receiver did not take the command to switch it off."
                self._operator.warn(Notice("rf-may-be-on", "receiver", text))

    def _close(self, instrument: Positioner | Receiver | Workbench) -> None:
        # A link that has failed cannot be closed in good order, and the first error is the one to report.
        with self.retrier.shielded(), suppress(InstrumentError, OSError):
            instrument.close()


@contextmanager
def connect(
    config: Config, operator: Operator, wire_log: Path | None = None, wire_record: WireRecord | None = None
) -> Iterator[Connection]:
    with ExitStack() as closers:
        yield Connection(config, operator, closers, wire_log, wire_record)
