"""Hamlib's rotctld, in front of a rotator that turns at a fixed speed and has no busy flag."""

from collections.abc import Mapping
from typing import Any

from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER
from polrange_drivers.simulator.wire.positioners.motor import START_DELAY_S, PositionerEmulator

_CHANNELS = ("azimuth", "elevation")


class HamlibEmulator(PositionerEmulator):
    model = 1
    """603, a GS-232B, adds 360 to a negative azimuth."""
    wraps_reading = False
    """Read from -180 to 180, wherever the rotator is."""

    def __init__(self, simulated_range: SimulatedRange, axes: Mapping[str, Any]) -> None:
        super().__init__(simulated_range, axes)
        self.travel_deg = {"azimuth": (-180.0, 450.0), "elevation": (0.0, 90.0)}
        self.travel_deg |= {axis.channel: axis.limits_deg for axis in axes.values()}
        self.spare_deg = dict.fromkeys(_CHANNELS, 0.0)
        """Where a channel with no antenna on it was last sent."""

    def handle(self, command: bytes) -> None:
        text = command.decode("latin-1").strip()
        extended = text.startswith("+")
        name, *values = text.removeprefix("+").split() or [""]
        code = 0
        fields: list[tuple[str, str]] = []
        if name == "_":
            title, fields = "get_info:", [("Info", f"Rotator {SERIAL_NUMBER}")]
        elif name == "p":
            title, fields = "get_pos:", [(one.title(), f"{self._reading_deg(one):.2f}") for one in _CHANNELS]
        elif name == "\\dump_state":
            title, fields = "dump_state:", [("rotctld Protocol Ver", "1"), ("Rotor Model", str(self.model))]
            for channel in _CHANNELS:
                for end, limit_deg in zip(("Minimum", "Maximum"), self.travel_deg[channel], strict=True):
                    fields.append((f"{end} {channel.title()}", f"{limit_deg:f}"))
        elif name == "S":
            title = "stop:"
            for motor in self.motors.values():
                motor.stage.stop()
        elif name == "P" and len(values) == 2:
            title, code = f"set_pos: {' '.join(values)}", self._set_position(values)
        else:
            # The real program does not answer either.
            self.rejected.append(command)
            return
        if extended:
            lines = [title, *(f"{key}: {value}" for key, value in fields), f"RPRT {code}"]
        else:
            lines = [value for _, value in fields] or [f"RPRT {code}"]
        self.send("".join(f"{line}\n" for line in lines))

    def _reading_deg(self, channel: str) -> float:
        reading_deg = (
            self.channels[channel].position_deg if channel in self.channels else self.spare_deg[channel]
        )
        return (reading_deg + 180) % 360 - 180 if self.wraps_reading else reading_deg

    def _set_position(self, values: list[str]) -> int:
        try:
            targets_deg = dict(zip(_CHANNELS, map(float, values), strict=True))
        except ValueError:
            return -1
        if not all(low <= targets_deg[one] <= high for one, (low, high) in self.travel_deg.items()):
            return -1
        if self.model == 603 and targets_deg["azimuth"] < 0:
            targets_deg["azimuth"] += 360
        for channel, target_deg in targets_deg.items():
            if not (motor := self.channels.get(channel)):
                self.spare_deg[channel] = target_deg
            elif target_deg != motor.target_deg:
                self.go(motor, target_deg, START_DELAY_S)
        return 0
