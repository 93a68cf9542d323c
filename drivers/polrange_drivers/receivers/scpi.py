"""Settings and steps that the SCPI analyzers have in common. All use channel 1."""

from typing import Annotated

from pydantic import AfterValidator, Field

from polrange_drivers.link import Link, LinkSettings
from polrange_drivers.receivers.analyzer import Frequencies, transmission
from polrange_drivers.receivers.commands import Commands
from polrange_drivers.settings import ReceiverSettings

TRACE = "polrange"


class VnaSettings(ReceiverSettings, LinkSettings):
    parameter: Annotated[str, AfterValidator(transmission)] = "S21"
    if_bandwidth_hz: float = Field(default=1000, gt=0, le=1e8)
    power_dbm: float | None = Field(default=None, ge=-150, le=30)
    """Left as it is if absent, since no level is safe for every amplifier."""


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


def switch_output(link: Link, commands: Commands, on: bool) -> bool:
    commands.errors()
    commands.send(f"OUTP {'ON' if on else 'OFF'}")
    return link.query_number("OUTP?") == on
