"""Positioner controllers' wire protocols, by driver name.

Each is made as `Emulator(simulated_range, axes)`, with the settings of the axes that it turns.
"""

from polrange_drivers.simulator.wire.positioners.emcenter import EmCenterEmulator
from polrange_drivers.simulator.wire.positioners.esp import EspEmulator
from polrange_drivers.simulator.wire.positioners.ets2090 import Ets2090Emulator
from polrange_drivers.simulator.wire.positioners.galil import GalilEmulator
from polrange_drivers.simulator.wire.positioners.grbl import GrblEmulator
from polrange_drivers.simulator.wire.positioners.hamlib import HamlibEmulator
from polrange_drivers.simulator.wire.positioners.motor import PositionerEmulator
from polrange_drivers.simulator.wire.positioners.template import TemplateEmulator
from polrange_drivers.simulator.wire.positioners.vxm import VxmEmulator

POSITIONER_EMULATORS: dict[str, type[PositionerEmulator]] = {
    "ets2090": Ets2090Emulator,
    "emcenter": EmCenterEmulator,
    "esp": EspEmulator,
    "galil": GalilEmulator,
    "vxm": VxmEmulator,
    "grbl": GrblEmulator,
    "hamlib": HamlibEmulator,
    "template": TemplateEmulator,
}
