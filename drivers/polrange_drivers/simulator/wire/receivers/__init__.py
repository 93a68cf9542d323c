"""Emulated receivers by driver name, each built as `Emulator(simulated_range, settings)`."""

from collections.abc import Callable
from typing import Any

from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import Emulator
from polrange_drivers.simulator.wire.receivers.anritsu import AnritsuEmulator
from polrange_drivers.simulator.wire.receivers.ena import EnaEmulator
from polrange_drivers.simulator.wire.receivers.hp import Hp8510Emulator, Hp8753Emulator
from polrange_drivers.simulator.wire.receivers.nanovna import NanoVnaEmulator
from polrange_drivers.simulator.wire.receivers.nanovna2 import NanoVna2Emulator
from polrange_drivers.simulator.wire.receivers.pna import PnaEmulator
from polrange_drivers.simulator.wire.receivers.template import TemplateEmulator
from polrange_drivers.simulator.wire.receivers.znb import ZnbEmulator

RECEIVER_EMULATORS: dict[str, Callable[[SimulatedRange, Any], Emulator]] = {
    "pna": PnaEmulator,
    "znb": ZnbEmulator,
    "ena": EnaEmulator,
    "hp8510": Hp8510Emulator,
    "hp8753": Hp8753Emulator,
    "nanovna": NanoVnaEmulator,
    "nanovna2": NanoVna2Emulator,
    "anritsu": AnritsuEmulator,
    "template": TemplateEmulator,
}
