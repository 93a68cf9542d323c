"""Real drivers, over the real pyvisa-py or pyserial stack, in front of emulated controllers."""

import time
from contextlib import ExitStack

from polrange_drivers import registry
from polrange_drivers.bench import Workbench
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.wire.emulator import Emulator
from polrange_drivers.simulator.wire.positioners import POSITIONER_EMULATORS
from polrange_drivers.simulator.wire.server import Server


def template_keys(channel):
    """A made-up controller that selects an axis, acknowledges every command and counts in tenths."""
    select = f"AXIS {channel}"
    return {
        "write_end": "\r",
        "read_end": "\r\n",
        "acknowledgement": "OK",
        "identity_query": "*IDN?",
        "identity_reply": "Turner,*",
        "setup": "REMOTE",
        "move": [select, "RATE {speed:.1f}", "GOTO {position:+07.1f}"],
        "stop": [select, "HALT"],
        "position_query": [select, "WHERE?"],
        "position_reply": "AT {position} *",
        "done_query": [select, "BUSY?"],
        "busy_reply": "1",
        "done_reply": "0",
        "fault_query": [select, "FAULT?"],
        "no_fault_reply": "NONE",
        "counts_per_deg": 10,
    }


# The keys of phi and of chi. They share a controller wherever the family allows.
FAMILIES = {
    "ets2090": ({}, {}),
    "emcenter": ({"channel": "A"}, {"channel": "B"}),
    "esp": ({"channel": 1}, {"channel": 2}),
    "galil": ({"channel": "A", "counts_per_deg": 1000}, {"channel": "B", "counts_per_deg": 333.3}),
    "vxm": ({"channel": 1, "counts_per_deg": 80}, {"channel": 2, "counts_per_deg": 40}),
    "grbl": ({"channel": "X", "counts_per_deg": 88.889}, {"channel": "Y", "counts_per_deg": 40}),
    "hamlib": ({"channel": "azimuth", "tolerance_deg": 0.1}, {"channel": "elevation", "tolerance_deg": 0.1}),
    "template": (template_keys(1), template_keys(2)),
}
COMMON = {"direction": "cw", "limits_deg": (-30, 390), "speed_deg_s": 10}


class SkippingClock:
    """Real time, except that a sleep is over at once."""

    def __init__(self):
        self._skipped_s = 0.0

    def now_s(self):
        return time.perf_counter() + self._skipped_s

    def sleep(self, duration_s):
        self._skipped_s += max(duration_s, 0.0)


def settings_of(family, **keys):
    keys = {"driver": family, "resource": "TCPIP::127.0.0.1::1::SOCKET"} | COMMON | keys
    return registry.driver_class("positioners", family).Settings(**keys)


class Rig(ExitStack):
    def __init__(self, family, terminal=False, clock=None, ask=None, phi=None, chi=None, **keys):
        super().__init__()
        self.family, self._ask = family, ask
        self.clock = clock or SkippingClock()
        self.settings = {
            name: settings_of(family, **own | keys | (more or {}))
            for name, own, more in zip(("phi", "chi"), FAMILIES[family], (phi, chi), strict=True)
        }
        self.range = SimulatedRange(SimulatorSettings(stop_s=0.1), self.settings, self.clock)
        self.stages = self.range.stages
        self.server = self.enter_context(Server())
        self.ports = {}
        for group in [["phi"], ["chi"]] if family == "ets2090" else [["phi", "chi"]]:
            emulator = POSITIONER_EMULATORS[family](self.range, {name: self.settings[name] for name in group})
            port = self.server.on_terminal(emulator) if terminal else self.server.on_loopback(emulator)
            self.ports |= dict.fromkeys(group, port)
        self.port = self.ports["phi"]
        self.emulator = self.port.emulator
        self.bench = Workbench(self.clock, ask=ask)
        self.callback(lambda: self.bench.close())

    def open(self, name="phi", **keys):
        settings = self.settings[name].model_copy(update={"resource": self.ports[name].resource} | keys)
        return registry.driver_class("positioners", self.family)(settings, self.bench)

    def new_run(self):
        """The connections close, and nothing is stopped."""
        self.bench.close()
        self.bench = Workbench(self.clock, ask=self._ask)

    def mishap(self, name, *arguments):
        with self.server.lock:
            getattr(self.emulator, name)(*arguments)

    def finish(self, positioner, target_deg, tolerance_deg=0.06):
        """Poll until the axis is idle and on target, and return every status seen."""
        seen = []
        for _ in range(400):
            seen.append(status := positioner.status())
            if not status.moving and abs(status.position_deg - target_deg) <= tolerance_deg:
                return seen
            self.clock.sleep(0.5)
        raise AssertionError(f"it never reached {target_deg}: {seen[-1]}")

    def move(self, positioner, target_deg, speed_deg_s=10):
        positioner.start_move(target_deg, speed_deg_s)
        return self.finish(positioner, target_deg)

    def set_off(self, positioner, target_deg=380):
        """Return with the axis about 20 degrees into a long move."""
        positioner.start_move(target_deg, 10)
        positioner.status()
        self.clock.sleep(2)
        assert positioner.status().moving


class Parrot(Emulator):
    """Answers each command that ends with one of `replies`' keys, and is silent otherwise."""

    def __init__(self, replies):
        super().__init__(SimulatedRange(SimulatorSettings(), {}, SkippingClock()))
        self.replies = replies

    def take_command(self, unread):
        found = [(unread.find(key), -len(key), key) for key in self.replies if key in unread]
        if not found:
            return None
        start, _, key = min(found)
        del unread[: start + len(key)]
        return key

    def handle(self, command):
        self.send(self.replies[command])
