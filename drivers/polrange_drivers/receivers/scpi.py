"""Settings and steps that the SCPI analyzers have in common. All use channel 1."""

import re
from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field, field_validator

from polrange_drivers.link import Link, LinkSettings
from polrange_drivers.protocols import Bench, LinkError
from polrange_drivers.receivers.analyzer import Frequencies, ReadBack, transmission
from polrange_drivers.receivers.commands import Commands, trip
from polrange_drivers.receivers.vna import Vna
from polrange_drivers.settings import ReceiverSettings

TRACE = "polrange"
_HARDWARE_EVENTS = "STAT:QUES:INT:HARD?"


class VnaSettings(ReceiverSettings, LinkSettings):
    parameter: Annotated[str, AfterValidator(transmission)] = "S21"
    if_bandwidth_hz: float = Field(default=1000, gt=0, le=1e8)
    power_dbm: float | None = Field(default=None, ge=-150, le=30)
    """Left as it is if absent, since no level is safe for every amplifier."""


class SParameterSettings(VnaSettings):
    @field_validator("parameter")
    @classmethod
    def _is_no_ratio(cls, parameter: str) -> str:
        if "/" in parameter:
            raise ValueError("this driver measures S-parameters only, such as S21")
        return parameter


def linear_sweep(frequencies_hz: Frequencies) -> list[str]:
    return [
        "SENS1:SWE:TYPE LIN",
        f"SENS1:FREQ:STAR {frequencies_hz[0]:.3f}",
        f"SENS1:FREQ:STOP {frequencies_hz[-1]:.3f}",
        # A single frequency is two points, the fewest that some models take.
        f"SENS1:SWE:POIN {max(frequencies_hz.size, 2)}",
    ]


def segment_sweep(frequencies_hz: Frequencies) -> list[str]:
    """One segment for each frequency, in rising order so that none drags another along."""
    commands = ["SENS1:SWE:TYPE LIN", "SENS1:SEGM:DEL:ALL"]
    for number, frequency_hz in enumerate(frequencies_hz, start=1):
        steps = [
            ":ADD",
            ":SWE:POIN 1",
            f":FREQ:STAR {frequency_hz:.3f}",
            f":FREQ:STOP {frequency_hz:.3f}",
            " ON",
        ]
        commands.append(";:".join(f"SENS1:SEGM{number}{step}" for step in steps))
    return [*commands, "SENS1:SEGM:BWID:CONT OFF", "SENS1:SEGM:POW:CONT OFF", "SENS1:SWE:TYPE SEGM"]


def catalog(link: Link, query: str) -> dict[str, str]:
    """Each trace's parameter by its name, from a quoted list of both."""
    words = link.query(query).strip("'\"").split(",")
    return dict(zip(words[::2], words[1::2], strict=False))


def keep_only_our_trace(commands: Commands, traces: dict[str, str]) -> None:
    """Another trace may need a sweep from the other port, which would spoil the timing of ours."""
    for name in traces:
        if name != TRACE:
            commands.send("CALC1:PAR:DEL '{}'".format(name.replace("'", "''")))


def set_averaging(link: Link, commands: Commands, count: int) -> int:
    """Returns the count that the analyzer took."""
    commands.send(f"SENS1:AVER:COUN {count}", f"SENS1:AVER {'ON' if count > 1 else 'OFF'}")
    return round(link.query_number("SENS1:AVER:COUN?"))


class ScpiVna(Vna):
    settings: VnaSettings
    power_command = "SOUR1:POW"
    has_source = True
    hardware_faults: ClassVar[dict[int, str]] = {}
    """By their bit in the hardware status register, which shows them even if error messages are off."""

    def __init__(self, link: Link, bench: Bench, settings: VnaSettings, models: str) -> None:
        super().__init__(link, bench, settings, Commands(link, "SYST:ERR?"))
        self.identity = link.identify("*IDN?", models)
        self._has_register: bool | None = None

    @abstractmethod
    def read_settings(self) -> ReadBack:
        """The parameter and bandwidth."""

    @abstractmethod
    def read_axis(self) -> Frequencies: ...

    def clear_status(self) -> None:
        """Errors are read before they are cleared, so that a trip among them is seen."""
        self.commands.errors()
        if self._has_register is None:
            self._has_register = bool(self.hardware_faults) and self.commands.answers(self._hardware_events)
        self.commands.send("*CLS")

    def state(self) -> object:
        self.commands.require_no_errors()
        events = self._hardware_events() if self._has_register else 0
        for bit, fault in sorted(self.hardware_faults.items(), key=lambda item: "overload" not in item[1]):
            if events >> bit & 1 and "overload" in fault:
                raise trip(self.link, f"reported {fault}")
            # With RF off, a source has neither lock nor level.
            if events >> bit & 1 and self._rf_on:
                raise LinkError(f"{self.link.name} reported {fault} during a sweep. See its screen.")
        modes = [self.link.query(query) for query in ("SENS1:SWE:TYPE?", "SENS1:AVER?")]
        return modes, self.read_settings(), self.read_power(), self.read_axis().tobytes()

    def synchronize(self) -> None:
        self.link.synchronize("*IDN?", re.escape(self.identity))

    def send_power(self, level_dbm: float) -> None:
        self.commands.send(f"{self.power_command} {level_dbm:g}")

    def read_power(self) -> float | None:
        return self.link.query_number(f"{self.power_command}?") if self.has_source else None

    def switch_rf(self, on: bool) -> bool:
        if not self.has_source:
            return False
        self.commands.errors()
        self.commands.send(f"OUTP {'ON' if on else 'OFF'}")
        if on and self._has_register and not self._rf_on:
            # What it noted while RF was off says nothing about the sweeps to come.
            self._hardware_events()
        return self.rf_is_on() == on

    def rf_is_on(self) -> bool | None:
        return self.link.query_number("OUTP?") == 1 if self.has_source else None

    def _hardware_events(self) -> int:
        return int(self.link.query_number(_HARDWARE_EVENTS))
