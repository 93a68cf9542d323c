"""Driver classes by name: the built-in ones, then those that other packages add by entry point."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, Literal

from pydantic import BaseModel

from polrange_drivers.protocols import InstrumentError

Kind = Literal["positioners", "receivers"]

_BUILT_IN: dict[Kind, dict[str, str]] = {
    "positioners": {
        "simulator": "simulator.instruments:SimulatedPositioner",
        "ets2090": "positioners.ets2090:Ets2090",
        "emcenter": "positioners.emcenter:EmCenter",
        "esp": "positioners.esp:Esp",
        "galil": "positioners.galil:Galil",
        "vxm": "positioners.vxm:Vxm",
        "grbl": "positioners.grbl:Grbl",
        "hamlib": "positioners.hamlib:Hamlib",
        "manual": "positioners.manual:Manual",
        "template": "positioners.template:TemplatePositioner",
    },
    "receivers": {
        "simulator": "simulator.instruments:SimulatedReceiver",
        "pna": "receivers.pna:Pna",
        "znb": "receivers.znb:Znb",
        "ena": "receivers.ena:Ena",
        "hp8510": "receivers.hp8510:Hp8510",
        "hp8753": "receivers.hp8753:Hp8753",
        "nanovna": "receivers.nanovna:NanoVna",
        "nanovna2": "receivers.nanovna2:NanoVna2",
        "anritsu": "receivers.anritsu:Anritsu",
        "template": "receivers.template:TemplateReceiver",
    },
}


def driver_names(kind: Kind) -> list[str]:
    return sorted({*_BUILT_IN[kind], *entry_points(group=f"polrange.{kind}").names})


def driver_class(kind: Kind, name: str) -> Any:
    """Raises KeyError for a name that nobody provides, and InstrumentError for a plug-in that is broken."""
    if name in _BUILT_IN[kind]:
        module, attribute = _BUILT_IN[kind][name].split(":")
        return getattr(import_module(f"polrange_drivers.{module}"), attribute)
    entry = entry_points(group=f"polrange.{kind}")[name]
    try:
        loaded = entry.load()
        if not issubclass(loaded.Settings, BaseModel):
            raise TypeError("its Settings is not a pydantic model")
    except (Exception, SystemExit) as error:  # another package's code may raise anything
        package = f"the package {entry.dist.name}" if entry.dist else "its package"
        raise InstrumentError(
            f"The driver '{name}' could not be loaded from {entry.value} ({type(error).__name__}: {error}). "
            f"Install what it needs, or repair or update {package}."
        ) from error
    return loaded
