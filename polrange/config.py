"""polrange.toml as pydantic models."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    PositiveFloat,
    SerializeAsAny,
    ValidationError,
    model_validator,
)

from polrange.analysis.inputs import Antenna, Site
from polrange.errors import UsageError, suggestion
from polrange.limits import MAX_FREQUENCIES
from polrange.textfile import read_toml
from polrange_drivers import registry
from polrange_drivers.settings import AxisSettings, ReceiverSettings, Section
from polrange_drivers.simulator.settings import SimulatorSettings

FILE_NAME = "polrange.toml"
_Model = TypeVar("_Model", bound=BaseModel)


class AntennaConfig(Section):
    approximate_tilt_deg: float | None = None
    role: Literal["both", "transmit", "receive"] = "both"
    body: str | None = None
    """Antennas that name the same body are its ports, and cannot face each other."""
    expected_sense: Literal["right", "left"] | None = None
    aperture_m: PositiveFloat | None = None
    notes: str = Field(default="", pattern="^[^\\x00]*$")

    def record(self, name: str) -> Antenna:
        """What a scan file keeps of it."""
        return Antenna(
            name, self.approximate_tilt_deg, self.expected_sense, self.aperture_m, notes=self.notes or None
        )


def _with_typable_names(antennas: dict[str, AntennaConfig]) -> dict[str, AntennaConfig]:
    for name in antennas:
        if not name or name != name.strip() or not name.isprintable():
            raise ValueError(f"the name {name!r} must be printable, with no space at either end")
    return antennas


class ScanConfig(Section):
    phi_step_deg: float = Field(default=15, gt=0, le=360)
    chi_step_deg: float = Field(default=30, gt=0, le=360)
    scan_axis: Literal["phi", "chi"] = "phi"
    two_cuts: bool = False
    """Two turns of the scan axis, with the other axis at 0 and at 90 deg."""


class SweepConfig(Section):
    frequencies_hz: list[PositiveFloat] | None = Field(default=None, min_length=1, max_length=MAX_FREQUENCIES)
    start_hz: PositiveFloat | None = None
    stop_hz: PositiveFloat | None = None
    points: int | None = Field(default=None, ge=2, le=MAX_FREQUENCIES)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        stated = [value is not None for value in (self.start_hz, self.stop_hz, self.points)]
        if stated != [self.frequencies_hz is None] * 3:
            raise ValueError("give either frequencies_hz, or all of start_hz, stop_hz and points")
        if np.any(np.diff(self.values_hz) <= 0):
            raise ValueError("frequencies must differ, and stop_hz must be above start_hz")
        return self

    @property
    def values_hz(self) -> NDArray[np.float64]:
        if self.start_hz and self.stop_hz and self.points:
            return np.linspace(self.start_hz, self.stop_hz, self.points)
        return np.sort(np.array(self.frequencies_hz, dtype=float))


class RangeConfig(Section):
    distance_m: PositiveFloat | None = None
    level_uncertainty_deg: float | None = Field(default=None, ge=0, le=10)
    """Standard uncertainty of levelling one antenna at one mounting."""
    stray_signal_db: float | None = Field(default=None, le=0)
    """The level to allow for in a scan that cannot measure it."""
    same_hand_stray_db: float | None = Field(default=None, le=0)
    """A level that the user has established, in place of the estimate."""
    iq_image_db: float | None = Field(default=None, le=0)
    """The level of an analogue receiver's image, V + ε conj(V)."""
    quarter_turn_uncertainty_deg: float | None = Field(default=None, ge=0, le=10)
    """Standard uncertainty of the angle between two cuts, where it is set by hand."""

    @property
    def site(self) -> Site:
        """What a scan file keeps of it."""
        return Site(**self.model_dump(exclude_none=True))


class _ImportConfig(Section):
    """Someone who only imports has no instruments to describe."""

    antennas: Annotated[dict[str, AntennaConfig], AfterValidator(_with_typable_names)] = Field(
        default_factory=dict
    )
    range: RangeConfig = RangeConfig()
    certificate: dict[str, Any] = Field(default_factory=dict, exclude=True)
    """Checked when a certificate is made. It names customers, so scan files do not keep it."""


class Config(_ImportConfig):
    scan: ScanConfig = ScanConfig()
    sweep: SweepConfig
    phi: SerializeAsAny[AxisSettings]
    chi: SerializeAsAny[AxisSettings]
    receiver: SerializeAsAny[ReceiverSettings]
    simulator: SimulatorSettings = SimulatorSettings()

    @property
    def axes(self) -> dict[str, AxisSettings]:
        return {"phi": self.phi, "chi": self.chi}

    @property
    def drivers(self) -> set[str]:
        return {self.phi.driver, self.chi.driver, self.receiver.driver}


def load_config(path: Path) -> Config:
    if not path.is_file():
        raise UsageError(f"There is no {path}. Run `polrange init` to write one, or give --config FILE.")
    tables = read_toml(path)
    try:
        return parse_config(tables)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


def load_antennas_and_site(path: Path) -> tuple[dict[str, Antenna], Site]:
    """What `import` takes from a configuration."""
    if not path.is_file():
        raise UsageError(f"There is no {path}. Mend the name, or leave out --config.")
    for_acquisition = Config.model_fields.keys() - _ImportConfig.model_fields.keys()
    tables = {key: table for key, table in read_toml(path).items() if key not in for_acquisition}
    try:
        config = _validated(_ImportConfig, tables, ())
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    return {name: one.record(name) for name, one in config.antennas.items()}, config.range.site


def parse_config(tables: dict[str, Any]) -> Config:
    for key in tables.keys() - Config.model_fields.keys():
        raise UsageError(f"unknown key '{key}'. {suggestion(key, Config.model_fields)}")
    instruments = {name: _instrument(name, tables.get(name)) for name in ("phi", "chi", "receiver")}
    return _validated(Config, tables | instruments, ())


def _instrument(section: str, table: object) -> BaseModel:
    """Each driver has its own keys, so its own model checks its table."""
    kind: registry.Kind = "receivers" if section == "receiver" else "positioners"
    name = table.get("driver") if isinstance(table, dict) else None
    if not isinstance(name, str):
        raise UsageError(f"[{section}] needs a driver: one of {', '.join(registry.driver_names(kind))}.")
    try:
        model: type[BaseModel] = registry.driver_class(kind, name).Settings
    except KeyError:
        offer = suggestion(name, registry.driver_names(kind))
        raise UsageError(f"[{section}] names the unknown driver '{name}'. {offer}") from None
    return _validated(model, table, (section,))


def _validated(model: type[_Model], table: object, prefix: tuple[str, ...]) -> _Model:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the spelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        location = [str(part) for part in problem["loc"]]
        key = ".".join([*prefix, *location])
        if problem["type"] == "extra_forbidden":
            offer = suggestion(location[-1], _model_at(model, location[:-1]).model_fields)
            raise UsageError(f"unknown key '{key}'. {offer}") from None
        if problem["type"] == "missing":
            raise UsageError(f"'{key}' is missing, and has no safe default.") from None
        given = "" if isinstance(problem["input"], dict | list) else f" (it is {problem['input']!r})"
        raise UsageError(f"'{key}': {problem['msg'].removeprefix('Value error, ')}{given}.") from None


def _model_at(model: type[BaseModel], location: list[str]) -> type[BaseModel]:
    """The model of a nested table; names of antennas in `location` are passed over."""
    parts = iter(location)
    for part in parts:
        annotation = model.model_fields[part].annotation
        if getattr(annotation, "__origin__", None) is dict:
            next(parts)
        options = [annotation, *get_args(annotation)]
        model = next(one for one in options if isinstance(one, type) and issubclass(one, BaseModel))
    return model
