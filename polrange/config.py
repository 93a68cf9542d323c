"""polrange.toml as pydantic models."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    PositiveFloat,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    model_validator,
)

from polrange.analysis.inputs import Antenna, Site
from polrange.errors import UsageError, suggestion
from polrange.limits import MAX_FREQUENCIES
from polrange.textfile import read_toml
from polrange_drivers import registry
from polrange_drivers.settings import AxisSettings, ReceiverSettings, Section, SlideSettings
from polrange_drivers.simulator.settings import SimulatorSettings

FILE_NAME = "polrange.toml"
_MOST_SEPARATIONS = 200
# File names tell separations apart to a thousandth of this.
_LEAST_STEP_M = 1e-4
_USUAL_STOP_S, _USUAL_TRIGGER_S, _USUAL_BANDWIDTH_HZ = 0.3, 0.02, 1000
Distance = Annotated[float, Field(gt=0, le=1e5)]
_Model = TypeVar("_Model", bound=BaseModel)


class AntennaConfig(Section):
    approximate_tilt_deg: float | None = None
    role: Literal["both", "transmit", "receive"] = "both"
    body: str | None = Field(default=None, pattern="^[^\\x00]*$")
    """Antennas that name the same body are its ports, and cannot face each other."""
    expected_sense: Literal["right", "left"] | None = None
    aperture_m: PositiveFloat | None = None
    notes: str = Field(default="", pattern="^[^\\x00]*$")
    parameter: str | None = Field(default=None, min_length=1)
    """What the receiver measures to read this port, where each port has a cable of its own."""

    @property
    def parameter_axis(self) -> str | None:
        """The axis that has this port's own cable."""
        return None if self.parameter is None else "phi" if self.role == "transmit" else "chi"

    def record(self, name: str) -> Antenna:
        """What a scan file keeps of it."""
        return Antenna(
            name,
            self.approximate_tilt_deg,
            self.expected_sense,
            self.aperture_m,
            notes=self.notes or None,
            body=self.body or None,
            role=self.role,
        )


def _with_typable_names(antennas: dict[str, AntennaConfig]) -> dict[str, AntennaConfig]:
    for name in antennas:
        if not name or name != name.strip() or not name.isprintable():
            raise ValueError(f"the name {name!r} must be printable, with no space at either end")
    return antennas


def _all_different(distances_m: list[float]) -> list[float]:
    ascending_m = np.sort(distances_m)
    for distance_m in ascending_m[1:][np.diff(ascending_m) < _LEAST_STEP_M]:
        raise ValueError(f"{distance_m:g} m is listed twice. To measure a separation again, use --repeat")
    return distances_m


class ScanConfig(Section):
    phi_step_deg: float = Field(default=15, gt=0, le=360)
    chi_step_deg: float = Field(default=30, gt=0, le=360)
    scan_axis: Literal["phi", "chi"] = "phi"
    two_cuts: bool = False
    """Two turns of the scan axis, with the other axis at 0 and at 90 deg."""
    distances_m: Annotated[list[Distance], AfterValidator(_all_different)] | None = Field(
        default=None, min_length=1, max_length=_MOST_SEPARATIONS
    )
    """Each pair is measured at all of these separations."""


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
    least_distance_m: Distance | None = None
    """The antennas are never brought closer than this, and do not roll if they are."""
    through_attenuation_db: float | None = Field(default=None, ge=0, le=150)
    """The loss of the attenuator between the cables in a through."""
    through_attenuation_uncertainty_db: float | None = Field(default=None, ge=0, le=10)

    @property
    def site(self) -> Site:
        """What a scan file keeps of it."""
        return Site(**self.model_dump(include={field.name for field in fields(Site)}, exclude_none=True))


class Expected(NamedTuple):
    reading_s: float
    noise: float | None
    """Against matched coupling, if that is known."""
    stages: dict[str, tuple[float, float]]
    """By axis: its top speed in deg/s, and the seconds that it takes to stop."""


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
    slide: SerializeAsAny[SlideSettings] | None = None
    simulator: SimulatorSettings = SimulatorSettings()
    _folder: Path | None = PrivateAttr(default=None)

    @property
    def folder(self) -> Path | None:
        """The campaign's folder, if this was read from a file."""
        return self._folder

    @property
    def axes(self) -> dict[str, AxisSettings]:
        return {"phi": self.phi, "chi": self.chi}

    @property
    def positioners(self) -> dict[str, AxisSettings]:
        """The roll axes, and the slide if there is one."""
        return self.axes | ({"slide": self.slide} if self.slide else {})

    @property
    def drivers(self) -> set[str]:
        return {self.receiver.driver, *(axis.driver for axis in self.positioners.values())}

    @property
    def expected(self) -> "Expected":
        """How the range should behave, from the configuration alone, so that a plan needs no instrument."""
        simulator, averages = self.simulator, self.receiver.averages
        stages = {
            name: (simulator.speed_deg_s, simulator.stop_s)
            if axis.driver == "simulator"
            else (np.inf, _USUAL_STOP_S)
            for name, axis in self.axes.items()
        }
        if self.is_simulated:
            return Expected(
                simulator.reading_s * averages, 10 ** (simulator.noise_db / 20) / averages**0.5, stages
            )
        bandwidth_hz = getattr(self.receiver, "if_bandwidth_hz", None) or _USUAL_BANDWIDTH_HZ
        return Expected(
            (_USUAL_TRIGGER_S + 1.2 * self.sweep.values_hz.size / bandwidth_hz) * averages, None, stages
        )

    @property
    def is_simulated(self) -> bool:
        """True if the readings come from the simulated range in this process."""
        return self.receiver.driver == "simulator"


def load_config(path: Path) -> Config:
    if not path.is_file():
        raise UsageError(f"There is no {path}. Run `polrange init` to write one, or give --config FILE.")
    tables = read_toml(path)
    with _naming(path):
        config = parse_config(tables)
    config._folder = path.parent
    return config


def load_table(path: Path, name: str, model: type[_Model]) -> _Model:
    """The table `name` of a configuration file, checked against `model`. The other tables are not checked.

    A table that is absent counts as empty. Raises UsageError with the file, the key and the cause.
    """
    tables = _tables_for_desk(path)
    with _naming(path):
        for key in tables:
            # Otherwise a misspelt table would look like an empty one.
            if (
                name not in tables
                and key not in Config.model_fields
                and get_close_matches(key.lower(), [name])
            ):
                raise UsageError(f"unknown key '{key}'. Did you mean '{name}'?")
        return _validated(model, tables.get(name, {}), (name,))


def load_antennas_and_site(path: Path) -> tuple[dict[str, Antenna], Site]:
    """What `import` takes from a configuration."""
    for_acquisition = Config.model_fields.keys() - _ImportConfig.model_fields.keys()
    tables = {key: table for key, table in _tables_for_desk(path).items() if key not in for_acquisition}
    with _naming(path):
        config = _validated(_ImportConfig, tables, ())
    return {name: one.record(name) for name, one in config.antennas.items()}, config.range.site


def _tables_for_desk(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise UsageError(f"There is no {path}. Check the name that you gave with --config.")
    return read_toml(path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


class _Missing(UsageError):
    """Names all the keys at once, as a new template lacks several."""

    def __init__(self, keys: list[str]) -> None:
        first, *others = (f"'{key}'" for key in keys)
        also = f" Also missing: {', '.join(others)}." if others else ""
        super().__init__(f"{first} is missing, and has no safe default.{also}")
        self.keys = keys


def parse_config(tables: dict[str, Any]) -> Config:
    for key in tables.keys() - Config.model_fields.keys():
        raise UsageError(f"unknown key '{key}'. {suggestion(key, Config.model_fields)}")
    given = {name: tables.get(name) for name in ("phi", "chi", "receiver")}
    if tables.get("slide") is not None:
        given["slide"] = _with_least_distance(tables)
    instruments, missing = {}, []
    for name, table in given.items():
        try:
            instruments[name] = _instrument(name, table)
        except _Missing as error:
            missing += error.keys
    if missing:
        raise _Missing(missing)
    config = _validated(Config, tables | instruments, ())
    _check_separations(config)
    return config


def _check_separations(config: Config) -> None:
    least_m = config.range.least_distance_m or 0
    key = "scan.distances_m" if config.scan.distances_m else "range.distance_m"
    for distance_m in config.scan.distances_m or [config.range.distance_m or least_m]:
        if distance_m < least_m:
            raise UsageError(
                f"'{key}': {distance_m:g} m is closer than the least separation, least_distance_m = "
                f"{least_m:g}. Use a larger separation."
            )


def _with_least_distance(tables: dict[str, Any]) -> object:
    """The [slide] table, with the key that it takes from [range]."""
    table, least_m = (
        tables["slide"],
        _validated(RangeConfig, tables.get("range", {}), ("range",)).least_distance_m,
    )
    if not isinstance(table, dict):
        return table
    if "least_distance_m" in table or (least_m is None and table.get("driver") != "simulator"):
        raise UsageError(
            "[slide] needs least_distance_m under [range], and only there: the smallest separation at which "
            "both antennas can roll freely."
        )
    return table if least_m is None else table | {"least_distance_m": least_m}


def _instrument(section: str, table: object) -> BaseModel:
    """Each driver has its own keys, so its own model checks its table."""
    kind: registry.Kind = "receivers" if section == "receiver" else "positioners"
    name = table.get("driver") if isinstance(table, dict) else None
    if not isinstance(name, str):
        raise UsageError(f"[{section}] needs a driver: one of {', '.join(registry.driver_names(kind))}.")
    try:
        driver = registry.driver_class(kind, name)
    except KeyError:
        offer = suggestion(name, registry.driver_names(kind))
        raise UsageError(f"[{section}] names the unknown driver '{name}'. {offer}") from None
    if section == "slide" and not hasattr(driver, "SettingsForSlide"):
        raise UsageError(
            f"[slide] names the driver '{name}', which cannot drive a linear stage. Use esp, galil, grbl, "
            "template or vxm. To set each separation by hand, remove [slide]."
        )
    model: type[BaseModel] = driver.SettingsForSlide if section == "slide" else driver.Settings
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
            fields = _model_at(model, location[:-1]).model_fields
            offer = suggestion(location[-1], [field.alias or name for name, field in fields.items()])
            raise UsageError(f"unknown key '{key}'. {offer}") from None
        if problem["type"] == "missing":
            missing = [one["loc"] for one in error.errors() if one["type"] == "missing"]
            raise _Missing([".".join(map(str, (*prefix, *location))) for location in missing]) from None
        given = "" if isinstance(problem["input"], dict | list) else f" (it is {problem['input']!r})"
        raise UsageError(f"'{key}': {problem['msg'].removeprefix('Value error, ')}{given}.") from None


def _model_at(model: type[BaseModel], location: list[str]) -> type[BaseModel]:
    """The model of a nested table; names of antennas and places in lists are passed over."""
    parts = iter(location)
    for part in parts:
        annotation = model.model_fields[part].annotation
        if get_origin(annotation) in (dict, list, tuple):
            next(parts)
        options = [annotation, *get_args(annotation)]
        model = next(one for one in options if isinstance(one, type) and issubclass(one, BaseModel))
    return model
