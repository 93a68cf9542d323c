"""Any rotator that Hamlib's rotctld serves. Azimuth and elevation are two axes, always set together."""

import re
from typing import Literal

from pydantic import Field

from polrange_drivers.link import Link, LinkSettings, open_link
from polrange_drivers.positioners.controller import Controller, target_counts, unwrapped
from polrange_drivers.positioners.hamlib_models import require_faithful
from polrange_drivers.positioners.steadiness import Steadiness
from polrange_drivers.protocols import AxisStatus, Bench, InstrumentError, LinkError
from polrange_drivers.settings import AxisSettings

_CHANNELS = ("azimuth", "elevation")
_COUNTS_PER_DEG = 100
_ERRORS = {-1: "invalid argument", -4: "not implemented", -9: "rejected", -11: "not available"}
_LINK_ERRORS = {-5: "a time-out", -6: "an I/O error", -8: "a protocol error"}
_LONGEST_REPLY_LINES = 100
# A first reading this far outside the rotator's own travel has most likely wrapped.
_WRAPPED_DEG = 30


class _Rotator(Controller):
    def __init__(self, link: Link, bench: Bench) -> None:
        super().__init__(link, bench)
        self.targets_deg: dict[str, float] = {}
        self.watches: dict[str, Steadiness] = {}
        self._last_deg: dict[str, float] = {}
        self._guessed: set[str] = set()
        """Channels whose first reading was taken to have wrapped, until they are sent somewhere."""
        link.write("+_")
        if not (first := link.read_line()).startswith(("get_info", "RPRT")):
            raise link.wrong_instrument(first)
        # Many back ends have no name to give.
        names = [line.removeprefix("Info:").strip() for line in self._reply(first)[0][1:]]
        self.identity = f"Hamlib {' '.join(names) or 'rotator'}"
        link.write("+\\dump_state")
        state = "\n".join(self._reply(link.read_line())[0])
        # Old versions give the protocol's version and the model as two bare numbers.
        model = re.search(r"Model: *(\d+)|^\d+\n(\d+)$", state, re.MULTILINE | re.ASCII)
        self.model = int(model[1] or model[2]) if model else None
        self.south_zero = re.search(r"south[ _]zero[:=] *1", state, re.IGNORECASE) is not None
        self.travel_deg = {
            channel: (_limit(state, "min", channel, -1e9), _limit(state, "max", channel, 1e9))
            for channel in _CHANNELS
        }

    def ask(self, command: str) -> list[str]:
        """With + before it, every command's reply ends in RPRT, whether it worked or not."""
        self.link.write(f"+{command}")
        lines, code = self._reply(self.link.read_line())
        if code in _LINK_ERRORS:
            raise LinkError(
                f"{self.link.name} answered '{command}' with RPRT {code}, {_LINK_ERRORS[code]} between "
                "rotctld and the rotator. Check the rotator's power and cable."
            )
        if code:
            remedy = "Keep limits_deg inside rotctld's limits, and see rotctld's own output."
            raise self.link.refused(f"RPRT {code}, {_ERRORS.get(code, 'an error')}", remedy)
        return lines

    def positions_deg(self) -> dict[str, float]:
        """Continuous, even where the rotator reads -176 on its way to 184."""
        reply = " ".join(self.ask("p"))
        if not (match := re.fullmatch(r"get_pos: Azimuth: (\S+) Elevation: (\S+)", reply)):
            raise self.link.garbled(reply, "an azimuth and an elevation")
        for channel, reading_deg in zip(_CHANNELS, map(self.link.number, match.groups()), strict=True):
            lowest_deg, highest_deg = self.travel_deg[channel]
            near_deg = self._last_deg.get(channel, reading_deg)
            outside_deg = max(lowest_deg - reading_deg, reading_deg - highest_deg)
            if channel not in self._last_deg and outside_deg > _WRAPPED_DEG and not 0 <= reading_deg <= 180:
                near_deg = (lowest_deg + highest_deg) / 2
                self._guessed.add(channel)
            self._last_deg[channel] = unwrapped(reading_deg, near_deg)
        return dict(self._last_deg)

    def go(self, channel: str, target_deg: float) -> None:
        for other in set(_CHANNELS) - {channel} - self.targets_deg.keys():
            # Read once and then kept, or a noisy reading would walk the axis away.
            self.targets_deg[other] = self._holding(other, self.positions_deg()[other])
        self.targets_deg[channel] = target_deg
        self._guessed.discard(channel)
        reply = self.ask(f"P {self.targets_deg['azimuth']:.2f} {self.targets_deg['elevation']:.2f}")
        if not reply or not reply[0].startswith("set_pos"):
            raise self.link.garbled(" ".join(reply), "set_pos")

    def _holding(self, channel: str, position_deg: float) -> float:
        """A target that keeps an axis still. Noise must not take it past a limit that it stands at."""
        lowest_deg, highest_deg = self.travel_deg[channel]
        slack_deg = max(self.axes[channel].tolerance_deg if channel in self.axes else 0, 2)
        if channel in self._guessed or not lowest_deg - slack_deg <= position_deg <= highest_deg + slack_deg:
            raise InstrumentError(
                f"{self.link.name} sets both axes at once, and cannot be told to hold its {channel}, which "
                f"reads outside {lowest_deg:g} to {highest_deg:g}. Move that axis first."
            )
        if channel == "azimuth" and channel not in self.axes:
            lowest_deg = max(lowest_deg, 0) if position_deg > -2 else lowest_deg
            held_deg = max(position_deg, lowest_deg)
            require_faithful(self.link.name, self.model, self.south_zero, (held_deg, held_deg))
        if axis := self.axes.get(channel):
            lowest_deg, highest_deg = axis.limits_deg
        inside_deg = min(max(position_deg, lowest_deg), highest_deg)
        if abs(inside_deg - position_deg) > (axis.tolerance_deg if axis else 2):
            return position_deg
        return target_counts(axis, inside_deg, _COUNTS_PER_DEG) / _COUNTS_PER_DEG if axis else inside_deg

    def _reply(self, line: str) -> tuple[list[str], int]:
        lines: list[str] = []
        while not (end := re.fullmatch(r"RPRT (-?\d+)", line, re.ASCII)):
            if not line.isascii() or len(lines) > _LONGEST_REPLY_LINES:
                raise self.link.garbled(line, "a reply that ends in RPRT")
            lines.append(line)
            line = self.link.read_line()
        return lines, int(end[1])


class Hamlib:
    class Settings(AxisSettings, LinkSettings):
        channel: Literal["azimuth", "elevation"] = "azimuth"
        tolerance_deg: float = Field(default=1, gt=0, le=5)
        """Many rotators count in whole degrees."""

    can_scan = True
    can_set_speed = False

    def __init__(self, settings: Settings, bench: Bench) -> None:
        self._settings = settings
        self._channel = channel = settings.channel
        link = open_link(settings, bench, "Hamlib rotctld")
        self._rotator = rotator = _Rotator.attach(link, bench, channel, settings)
        self.identity = f"{rotator.identity}, {channel}" + (
            f", model {rotator.model}" if rotator.model else ""
        )
        if channel == "azimuth":
            require_faithful(link.name, rotator.model, rotator.south_zero, settings.limits_deg)
        (low_deg, high_deg), short = settings.limits_deg, channel[:2]
        remedy = f"start rotctld with -C min_{short}={low_deg:g},max_{short}={high_deg:g}"
        rotator.require_travel(settings, *rotator.travel_deg[channel], remedy)
        self._watch = rotator.watches[channel] = Steadiness(settings, bench.clock)
        self._watch.watch(lambda: rotator.positions_deg()[channel])

    def start_move(self, target_deg: float, speed_deg_s: float) -> None:
        target_deg = target_counts(self._settings, target_deg, _COUNTS_PER_DEG) / _COUNTS_PER_DEG
        self._watch.expect(target_deg, self._settings.speed_deg_s)
        self._rotator.go(self._channel, target_deg)

    def status(self) -> AxisStatus:
        position_deg = self._rotator.positions_deg()[self._channel]
        return AxisStatus(position_deg, self._watch.moving(position_deg))

    def stop(self) -> None:
        rotator = self._rotator
        # S stops both axes, and the next move of one must not set the other off again.
        rotator.targets_deg.clear()
        for channel, watch in rotator.watches.items():
            watch.expect(None, rotator.axes[channel].speed_deg_s)
        rotator.link.write_urgently("+S")
        while not (line := rotator.link.read_line()).startswith("RPRT"):
            if not line.startswith("stop"):
                raise rotator.link.garbled(line, "stop")
        if line != "RPRT 0":
            raise rotator.link.refused(line, "Stop the rotator at its controller.")

    def recover(self) -> None:
        self._rotator.link.recover()

    def close(self) -> None:
        """The bench closes the link."""


def _limit(state: str, end: str, channel: str, unknown_deg: float) -> float:
    """From "Minimum Azimuth: -180" or "min_az=-180". Old versions give neither."""
    match = re.search(rf"{end}\w*[ _]{channel[:2]}\w*[:=] *(-?\d+\.?\d*)", state, re.IGNORECASE | re.ASCII)
    return float(match[1]) if match else unknown_deg
