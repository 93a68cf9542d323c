"""What `check` says about each instrument."""

from collections.abc import Callable

import numpy as np

from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.hardware.slide import Slide
from polrange.acquisition.hardware.zero import ZeroCheck
from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_hz
from polrange.notices import Notice

_READINGS = 3
Warn = Callable[[Notice], None]


def describe_position(axis: Axis | Slide, position: float) -> str:
    if isinstance(axis, Slide):
        return f"separation {axis.settings.distance_m(position):z.4f} m, position {position:z.2f} mm"
    return f"roll {axis.angles.roll_deg(position):z.2f} deg, reading {position:z.2f}"


def describe_axis(axis: Axis | Slide, zero_check: ZeroCheck, warn: Warn) -> list[str]:
    settings, now = axis.settings, axis.readback()
    if settings.driver == "manual":
        return [axis.positioner.identity, "its position is not known until it is first turned"]
    if (doubt := zero_check.doubt(axis, now.position_deg)) and not settings.trust_zero_after_restart:
        advice = "Before its next move, you will be asked to confirm its position in a terminal."
        warn(Notice("zero-in-doubt", axis.name, f"{doubt} {advice}"))
    if notice := axis.outside_limits(now.position_deg):
        warn(notice)
    low, high = settings.limits_deg
    return [
        axis.positioner.identity,
        f"{describe_position(axis, now.position_deg)} (limits {low:g} to {high:g}), "
        f"{'moving' if now.moving else 'at rest'}",
    ]


def describe_receiver(equipment: Equipment, asked_hz: Floats, warn: Warn) -> list[str]:
    sweep = equipment.sweep
    equipment.set_rf(True)
    voltages = np.array([equipment.read().voltage for _ in range(_READINGS)])
    signal, noise = abs(voltages.mean(axis=0)) ** 2, voltages.var(axis=0, ddof=1).mean()
    if signal.mean() <= 4 * noise:
        text = "There is no signal above the noise. The cause may only be that the antennas are crossed."
        warn(Notice("no-signal", "receiver", text))
    warn_of_changed_frequencies(asked_hz, sweep.frequencies_hz, warn)

    def span(low: str, high: str) -> str:
        return low if low == high else f"{low} to {high}"

    weakest, strongest, floor = (
        f"{10 * np.log10(max(level, 1e-30)):z.1f} dB" for level in (signal.min(), signal.max(), noise)
    )
    count = sweep.frequencies_hz.size
    band = span(describe_hz(sweep.frequencies_hz[0]), describe_hz(sweep.frequencies_hz[-1]))
    return [
        equipment.receiver.identity,
        f"{band}{f' in {count} points' if count > 1 else ''}, {sweep.duration_s:.3g} s a reading",
        ", ".join(f"{key} = {value}" for key, value in sweep.settings.items()),
        f"signal level {span(weakest, strongest)}, noise about {floor}",
    ]


def warn_of_changed_frequencies(asked_hz: Floats, got_hz: Floats, warn: Warn) -> None:
    worst = int(np.argmax(abs(got_hz / asked_hz - 1)))
    if abs(got_hz[worst] / asked_hz[worst] - 1) > 1e-6:
        text = (
            f"The receiver measures at {describe_hz(got_hz[worst])} where [sweep] asks for "
            f"{describe_hz(asked_hz[worst])}. Scans hold the frequencies that it really uses."
        )
        warn(Notice("frequencies-changed", "receiver", text))
