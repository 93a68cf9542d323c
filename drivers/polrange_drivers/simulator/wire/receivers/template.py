"""A receiver that obeys the commands in the configuration. It shows that they fit together, no more."""

import numpy as np

from polrange_drivers.receivers.template_settings import FIELD, HZ_PER_UNIT, TemplateSettings, pattern
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.wire.emulator import SERIAL_NUMBER, Emulator


class TemplateEmulator(Emulator):
    def __init__(self, simulated_range: SimulatedRange, settings: TemplateSettings) -> None:
        super().__init__(simulated_range)
        self._settings = settings
        self.terminator = (settings.write_end or "\n").encode()
        self.preset()

    def preset(self) -> None:
        self.errors: list[str] = []
        self.frequency_hz = 1e9
        self.range.rf_on = True
        self._not_set_up = set(self._settings.setup)
        self._voltage = 0j
        self._busy = False

    def handle(self, command: bytes) -> None:
        settings, text = self._settings, command.decode("latin-1")
        if (reply := self._reply(text)) is not None:
            return self.send(reply + settings.read_end)
        if text == settings.trigger:
            self._trigger()
        elif text in (settings.rf_on, settings.rf_off):
            self.range.rf_on = text == settings.rf_on
        elif settings.set_frequency and (match := pattern(settings.set_frequency).fullmatch(text)):
            ((name, value),) = match.groupdict().items()
            self.frequency_hz = round(float(value) * HZ_PER_UNIT[name])
        elif text not in settings.setup:
            self.rejected.append(command)
            return self.errors.append("1, unknown command")
        self._not_set_up.discard(text)
        if settings.acknowledgement:
            self.send(settings.acknowledgement + settings.read_end)

    def _reply(self, query: str) -> str | None:
        settings = self._settings
        if query == settings.identity_query:
            return settings.identity_reply.replace("*", SERIAL_NUMBER)
        if query == settings.error_query:
            return self.errors.pop(0) if self.errors else "0"
        if query == settings.done_query:
            return "busy" if self._busy else settings.done_reply
        if query == settings.frequency_query:
            units = {name: self.frequency_hz / scale for name, scale in HZ_PER_UNIT.items()}
            return _filled(settings.frequency_reply, units)
        if query != settings.read_query:
            return None
        if not settings.trigger:
            self._sample(self.clock.now_s())
        voltage = self._voltage.conjugate() if settings.conjugate_phase else self._voltage
        parts = {"real": voltage.real, "imag": voltage.imag, "amplitude": abs(voltage)}
        parts |= {"amplitude_db": 20 * np.log10(abs(voltage) + 1e-15), "phase_rad": float(np.angle(voltage))}
        return _filled(settings.read_reply, parts | {"phase_deg": np.degrees(parts["phase_rad"])})

    def _trigger(self) -> None:
        reading_s = self.range.settings.reading_s
        middle_s = self.clock.now_s() + reading_s / 2
        self._busy = True
        # With no way to ask whether it is done, it makes the next command wait.
        (self.after if self._settings.done_query else self.hold)(reading_s, lambda: self._sample(middle_s))

    def _sample(self, time_s: float) -> None:
        self._busy = False
        voltage = self.range.sample(np.array([float(self.frequency_hz)]), np.array([time_s]))[0]
        self._voltage = 0j if self._not_set_up else complex(voltage)


def _filled(template: str, values: dict[str, float]) -> str:
    return FIELD.sub(lambda field: f"{values[field[1]]:+.12g}", template.replace("*", "X"))
