"""What the user asks of a solve, and the calibrations that it may rest on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

from polrange.analysis.inputs import Site, Standard, Sweep
from polrange.errors import UsageError, suggestion

Tilt = float | Mapping[float, float]
"""Degrees for the whole sweep, or degrees by frequency in hertz."""

# Standard uncertainties, apart from the reflections, which are magnitudes. All are cautious.
DEFAULT_UNCERTAINTIES: dict[str, float | None] = {
    "through_db": 0.05,
    "attenuator_db": 0.1,
    "drift_db": 0.03,
    "linearity_db": 0.05,
    "distance_m": 0.003,
    # None: it follows from the antenna's size.
    "phase_centre_m": None,
    "cable_reflection": 0.1,
    "antenna_reflection": 0.2,
    "reflection_error": 0.01,
    "port_drift_deg": 0.5,
}


@dataclass(frozen=True)
class SolveOptions:
    """With no set, every antenna comes from all pairs. What is given here overrules what the scans store."""

    sets: Sequence[Sequence[str]] = ()
    all_sets: bool = False
    tilts_deg: Mapping[str, Tilt] = field(default_factory=dict)
    senses: Mapping[str, str] = field(default_factory=dict)
    identical: Sequence[Sequence[str]] = ()
    ports: Sequence[Sequence[str]] = ()
    site: Site = field(default_factory=Site)
    uncertainties: Mapping[str, float] = field(default_factory=dict)
    """For gain and the port ratio. The keys are those of DEFAULT_UNCERTAINTIES."""

    def __post_init__(self) -> None:
        for name, tilt in self.tilts_deg.items():
            for value in tilt.values() if isinstance(tilt, Mapping) else [tilt]:
                if not math.isfinite(value):
                    raise UsageError(f"The tilt of antenna {name} must be a number of degrees, not {value}.")
        for name, sense in self.senses.items():
            if sense not in ("right", "left", "any"):
                raise UsageError(f"The sense of antenna {name} must be right, left or any, not '{sense}'.")
        for option, groups in (("--identical", self.identical), ("--ports", self.ports)):
            for names in groups:
                if len(set(names)) != 2 or len(names) != 2:
                    raise UsageError(f"{option} takes two different antennas, not {', '.join(names)}.")
        for term, value in self.uncertainties.items():
            if term not in DEFAULT_UNCERTAINTIES:
                raise UsageError(
                    f"--uncertainty has no term '{term}'. {suggestion(term, DEFAULT_UNCERTAINTIES)}"
                )
            if not 0 <= value < (1 if "reflection" in term else math.inf):
                below = ", and below 1" if "reflection" in term else ""
                raise UsageError(
                    f"--uncertainty {term} must be a number that is 0 or more{below}, not {value:g}."
                )
        for key, value in self._stated().items():
            low, high = (
                (-math.inf, 0) if key.endswith("_db") else (1e-6, 1e5) if key.endswith("_m") else (0, 10)
            )
            if not low <= value <= high:
                raise UsageError(f"{key} must lie between {low:g} and {high:g}, not {value:g}.")

    def overrule(self, stored: Site) -> Site:
        """A distance only fills a gap, since each scan may have its own."""
        return replace(
            replace(stored, **self._stated()), distance_m=stored.distance_m or self.site.distance_m
        )

    def _stated(self) -> dict[str, float]:
        values = {one.name: getattr(self.site, one.name) for one in fields(Site)}
        return {key: value for key, value in values.items() if value is not None}


@dataclass(frozen=True)
class References:
    standards: Sequence[Standard] = ()
    reflections: Mapping[str, Sweep] = field(default_factory=dict)
    """By antenna."""
    source_reflection: Sweep | None = None
    load_reflection: Sweep | None = None
    """Of the two cable ends, as the antennas see them."""
    wants_gain: bool = False
    """True if a through was given or found. Gain needs no tilt, so a missing hint is then no error."""


class Uncertainties:
    """The stated terms, and a record of the defaults that were used in place of the others."""

    def __init__(self, stated: Mapping[str, float]) -> None:
        self._stated = stated
        self.defaults_used: dict[str, float] = {}

    def get(self, term: str, default: float | None = None) -> float:
        """`default` serves a term that has none of its own."""
        if term in self._stated:
            return self._stated[term]
        value = DEFAULT_UNCERTAINTIES[term] or default or 0.0
        self.defaults_used[term] = max(value, self.defaults_used.get(term, 0))
        return value

    def is_stated(self, term: str) -> bool:
        return term in self._stated
