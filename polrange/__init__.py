"""Three-antenna polarization measurement. The names in `__all__` are public; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from polrange.errors import PolrangeError
from polrange.version import VERSION

if TYPE_CHECKING:
    from polrange.api import reduce, solve
    from polrange.storage.importing.arrays import save_scan
    from polrange.storage.scan_file import load_scan

__all__ = ["PolrangeError", "load_scan", "reduce", "save_scan", "solve"]
__version__ = VERSION
_HOMES = {"save_scan": "polrange.storage.importing.arrays"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `polrange --help` does not wait for numpy.
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, "polrange.api")), name)
    raise AttributeError(f"module 'polrange' has no attribute '{name}'")
