"""What `check` says about each instrument."""

from collections.abc import Callable

import numpy as np

from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.equipment import Equipment
from polrange.analysis.arrays import Floats
from polrange.analysis.frequencies import describe_hz

_READINGS = 3


def describe_axis(axis: Axis, warn: Callable[[str], None]) -> list[str]:
    angles, settings, now = axis.angles, axis.settings, axis.readback()
    if settings.driver == "manual":
        return [axis.positioner.identity, "its position is not known until it is first turned"]
    low_deg, high_deg = settings.limits_deg
    if problem := angles.outside_limits(now.position_deg):
        warn(problem)
    return [
        axis.positioner.identity,
        f"roll {angles.roll_deg(now.position_deg):z.2f} deg, reading {now.position_deg:z.2f} "
        f"(limits {low_deg:g} to {high_deg:g}), {'moving' if now.moving else 'at rest'}",
    ]


def describe_receiver(equipment: Equipment, asked_hz: Floats, warn: Callable[[str], None]) -> list[str]:
    sweep = equipment.sweep
    equipment.set_rf(True)
    voltages = np.array([equipment.read().voltage for _ in range(_READINGS)])
    signal, noise = abs(voltages.mean(axis=0)) ** 2, voltages.var(axis=0, ddof=1).mean()
    if signal.mean() <= 4 * noise:
        warn("There is no signal above the noise. The antennas may just be crossed at this roll.")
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


def warn_of_changed_frequencies(asked_hz: Floats, got_hz: Floats, warn: Callable[[str], None]) -> None:
    worst = int(np.argmax(abs(got_hz / asked_hz - 1)))
    if abs(got_hz[worst] / asked_hz[worst] - 1) > 1e-6:
        warn(
            f"The receiver measures at {describe_hz(got_hz[worst])} where [sweep] asks for "
            f"{describe_hz(asked_hz[worst])}. Scans hold the frequencies that it really uses."
        )
