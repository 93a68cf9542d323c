"""What `import` takes from polrange.toml. Someone who only imports has no instruments to describe there."""

from pathlib import Path

from pydantic import Field

from polrange.analysis.inputs import Antenna, Site
from polrange.config import AntennaConfig, Config, RangeConfig, _validated
from polrange.errors import UsageError
from polrange.textfile import read_toml
from polrange_drivers.settings import Section


class _Tables(Section):
    antennas: dict[str, AntennaConfig] = Field(default_factory=dict)
    range: RangeConfig = RangeConfig()


def load_antennas_and_site(path: Path) -> tuple[dict[str, Antenna], Site]:
    if not path.is_file():
        raise UsageError(f"There is no {path}. Mend the name, or leave out --config.")
    for_acquisition = Config.model_fields.keys() - _Tables.model_fields.keys()
    tables = read_toml(path)
    try:
        config = _validated(
            _Tables, {key: one for key, one in tables.items() if key not in for_acquisition}, ()
        )
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    antennas = {
        name: Antenna(
            name, one.approximate_tilt_deg, one.expected_sense, one.aperture_m, notes=one.notes or None
        )
        for name, one in config.antennas.items()
    }
    site = config.range
    return antennas, Site(site.distance_m, site.level_uncertainty_deg, site.stray_signal_db)
