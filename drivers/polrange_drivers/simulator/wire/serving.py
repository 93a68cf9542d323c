"""Puts an emulator in the place of each configured instrument, without touching any real address."""

import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from polrange_drivers.link_settings import canonical, gpib_address, serial_port
from polrange_drivers.protocols import InstrumentError
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import Emulator
from polrange_drivers.simulator.wire.positioners import POSITIONER_EMULATORS
from polrange_drivers.simulator.wire.prologix import PrologixEmulator
from polrange_drivers.simulator.wire.receivers import RECEIVER_EMULATORS
from polrange_drivers.simulator.wire.server import Port, Server

_LOOPBACK = re.compile(
    r"TCPIP\d*::(?:127\.0\.0\.1|localhost)::(\d+)::SOCKET|socket://(?:127\.0\.0\.1|localhost):(\d+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Served:
    emulator: Emulator
    port: Port
    key: str
    """Which key of the instrument's table names the port: resource or prologix."""
    in_place: bool
    """True if that key needs no change."""


def has_emulator(section: str, driver: str) -> bool:
    return driver in (RECEIVER_EMULATORS if section == "receiver" else POSITIONER_EMULATORS)


def serve(
    server: Server, simulated_range: SimulatedRange, instruments: Mapping[str, Any]
) -> dict[str, Served]:
    """`instruments` has the settings of each table, by its name. One with no address gets a free port."""
    wires: dict[str, dict[str, dict[str, Any]]] = {}
    for section, settings in instruments.items():
        address = settings.prologix or settings.resource
        wire = wires.setdefault(canonical(address) if address else section, {})
        wire.setdefault(canonical(settings.resource), {})[section] = settings
    served: dict[str, Served] = {}
    # Ports that are asked for by number come first, so that a free one cannot take their place.
    for name, wire in sorted(wires.items(), key=lambda item: not _LOOPBACK.fullmatch(item[0])):
        emulators = {resource: _emulator(simulated_range, sharers) for resource, sharers in wire.items()}
        behind_adapter = any(one.prologix for sharers in wire.values() for one in sharers.values())
        front = _adapter(simulated_range, emulators) if behind_adapter else next(iter(emulators.values()))
        port: Port
        if loopback := _LOOPBACK.fullmatch(name):
            port = server.on_loopback(front, int(loopback[1] or loopback[2]))
        elif serial_port(name) and sys.platform != "win32":
            port = server.on_terminal(front)
        else:
            port = server.on_loopback(front)
        key = "prologix" if behind_adapter else "resource"
        for resource, sharers in wire.items():
            served |= dict.fromkeys(sharers, Served(emulators[resource], port, key, bool(loopback)))
    return {section: served[section] for section in instruments}


def _emulator(simulated_range: SimulatedRange, sharers: dict[str, Any]) -> Emulator:
    (section, settings), *others = sharers.items()
    mixed = any(other.driver != settings.driver for _, other in others)
    if others and (mixed or "receiver" in sharers or settings.driver == "ets2090"):
        names = " and ".join(f"[{name}]" for name in sharers)
        raise InstrumentError(f"{names} cannot share {settings.resource}. Give each its own `resource`.")
    if section == "receiver":
        return RECEIVER_EMULATORS[settings.driver](simulated_range, settings)
    return POSITIONER_EMULATORS[settings.driver](simulated_range, sharers)


def _adapter(simulated_range: SimulatedRange, emulators: dict[str, Emulator]) -> Emulator:
    addresses = {int((gpib_address(name) or "0").split()[0]): one for name, one in emulators.items()}
    return PrologixEmulator(simulated_range, addresses)
