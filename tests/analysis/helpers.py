import csv

import numpy as np

from polrange.analysis.inputs import Antenna, PairRatio
from tests.paths import DATA


def read_rows(name):
    with (DATA / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def circular_ratio(polar_deg, longitude_deg):
    return np.tan(np.radians(polar_deg) / 2) * np.exp(1j * np.radians(longitude_deg))


def true_pair_ratio(settings, *names):
    return np.prod([circular_ratio(**_point(settings, name)) for name in names])


def _point(settings, name):
    antenna = settings.all_antennas[name]
    return {"polar_deg": antenna.polar_angle_deg, "longitude_deg": antenna.longitude_deg}


def ratio_error_deg(reduction, settings, names="12"):
    return np.degrees(abs(np.log(reduction.ratio / true_pair_ratio(settings, *names))))


def stated(names, ratio, u=None, frequency_hz=(1e9,), **more):
    """A pair as a ratio table gives it; `u` is in nepers and radians."""
    frequency_hz = np.array(frequency_hz, dtype=float)
    variances = {} if u is None else {"stated": np.square(u).reshape(-1, 1) * np.ones((2, frequency_hz.size))}
    ratio = ratio * np.ones(frequency_hz.size, complex)
    return PairRatio(*map(Antenna, names), "table", frequency_hz, ratio, variances, **more)


def exact_pairs(antennas, pairs, u=1e-4, **more):
    """`antennas` maps a name to (polar angle, longitude)."""
    ratios = {name: circular_ratio(*point) for name, point in antennas.items()}
    return [stated(pair, ratios[pair[0]] * ratios[pair[1]], u, **more) for pair in pairs]


def by_name(solution):
    return {one.antenna: one for one in solution.results}


def codes(found):
    """Of a reduced scan, a solution, or a command's JSON."""
    return (
        [one["code"] for one in found["notices"]]
        if isinstance(found, dict)
        else [one.code for one in found.notices]
    )
