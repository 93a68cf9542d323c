"""A campaign's instruments as emulators, and the configuration with which to rehearse on them."""

from pathlib import Path
from typing import Any

import tomli_w

from polrange.acquisition.hardware.zero import RECORD_NAME
from polrange.config import FILE_NAME, Config, load_config
from polrange.errors import UsageError
from polrange.session.stand_in import simulator_settings
from polrange.textfile import read_text, read_toml
from polrange_drivers import registry
from polrange_drivers.bench import RealClock
from polrange_drivers.settings import AxisSettings, ReceiverSettings, SlideSettings
from polrange_drivers.simulator.instruments import add_slide
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.wire.server import Server
from polrange_drivers.simulator.wire.serving import has_emulator, serve

FOLDER_NAME = "rehearsal"
_HEADING = "# Written by `polrange simulate`, anew each time it starts. These instruments are emulated.\n"


class Rehearsal:
    def __init__(self, config_path: Path, server: Server) -> None:
        self.config = config = load_config(config_path)
        self._config_path = config_path
        self._tables = read_toml(config_path)
        self.stand_ins: dict[str, str] = {}
        """The drivers that have no emulator, by section."""
        self.instruments: dict[str, Any] = {}
        configured: dict[str, AxisSettings | ReceiverSettings] = {
            **config.positioners,
            "receiver": config.receiver,
        }
        for section, settings in configured.items():
            if has_emulator(section, settings.driver):
                self.instruments[section] = settings
            else:
                self.instruments[section] = self._stand_in(section, settings)
        self.range = SimulatedRange(_range_settings(config), config.axes, RealClock())
        if config.slide:
            add_slide(self.range, config.slide)
        self.served = serve(server, self.range, self.instruments)

    @property
    def in_place(self) -> bool:
        """True if the user's own configuration reaches every emulator."""
        return all(one.in_place for one in self.served.values())

    def write_config(self) -> Path:
        """In a folder of its own, so that simulated scans cannot mix with real ones."""
        path = self._config_path.parent / FOLDER_NAME / FILE_NAME
        if path.exists() and not read_text(path).startswith(_HEADING.strip()):
            raise UsageError(f"{path} was not written by `polrange simulate`, and is kept. Move it away.")
        tables = dict(self._tables)
        for section, served in self.served.items():
            tables[section] = {key: value for key, value in tables[section].items() if key != "visa_library"}
            if not served.in_place:
                tables[section][served.key] = served.port.resource
        path.parent.mkdir(exist_ok=True)
        # These emulators are new, so where an earlier rehearsal left its axes says nothing about them.
        path.with_name(RECORD_NAME).unlink(missing_ok=True)
        path.write_text(f"{_HEADING}\n{tomli_w.dumps(tables)}", encoding="utf-8")
        return path

    def _stand_in(self, section: str, settings: Any) -> Any:
        """A stage turned by hand, in this process or by another package's driver is on no wire of ours."""
        self.stand_ins[section] = settings.driver
        is_axis = section != "receiver"
        driver = "esp" if is_axis else "pna"
        driver_class = registry.driver_class("positioners" if is_axis else "receivers", driver)
        axis_model = SlideSettings if section == "slide" else AxisSettings
        common = set(axis_model.model_fields if is_axis else ReceiverSettings.model_fields)
        self._tables[section] = settings.model_dump(mode="json", include=common) | {"driver": driver}
        values = {key: getattr(settings, key) for key in common} | {"driver": driver, "resource": ""}
        if section == "slide":
            self._tables["range"] = self._tables.get("range", {}) | {
                "least_distance_m": settings.least_distance_m
            }
            return driver_class.SettingsForSlide.model_construct(**values)
        return driver_class.Settings.model_construct(**values)


def _range_settings(config: Config) -> SimulatorSettings:
    """With an antenna for every name, and stages as fast as the configuration expects."""
    simulator = simulator_settings(config)
    changes: dict[str, Any] = {}
    if "speed_deg_s" not in simulator.model_fields_set:
        changes["speed_deg_s"] = max(axis.speed_deg_s for axis in config.axes.values())
    if config.slide and "slide_speed_mm_s" not in simulator.model_fields_set:
        changes["slide_speed_mm_s"] = config.slide.speed_deg_s
    return simulator.model_copy(update=changes)
