from pathlib import Path

import h5py
import numpy as np
import tomli_w

from polrange import reduce
from scripts.synthetic import FAULTLESS

PAIR = ("acquire", "--pair", "1,2", "--yes")
COARSE = {"phi_step_deg": 30, "chi_step_deg": 45}
# Jones and Hess, Table II: antennas 1 and 2.
TRUE_RATIO = (
    np.tan(np.radians(90.25 / 2)) * np.tan(np.radians(94.18 / 2)) * np.exp(1j * np.radians(178 - 179.03))
)


def configure(**tables):
    """Write a simulated campaign, with these keys added to its tables."""
    whole = {
        "antennas": {"1": {"approximate_tilt_deg": 90}, "2": {}, "5": {}},
        "phi": {"driver": "simulator"},
        "chi": {"driver": "simulator"},
        "receiver": {"driver": "simulator"},
    }
    for name, table in tables.items():
        whole[name] = whole.get(name, {}) | table
    whole.setdefault("sweep", {"frequencies_hz": [13e9]})
    Path("polrange.toml").write_text(tomli_w.dumps(whole), encoding="utf-8")


def faultless(**settings):
    return FAULTLESS | settings


def error_deg(path="1-2.h5"):
    """The worst error in ln M, in degrees."""
    return np.degrees(abs(np.log(reduce(path).ratio / TRUE_RATIO))).max()


def stored(name, path="1-2.h5"):
    """A member or root attribute, as h5py alone reads it."""
    with h5py.File(path, "r") as file:
        value = file[name][()] if name in file else file.attrs[name]
    return value.decode() if isinstance(value, bytes) else value
