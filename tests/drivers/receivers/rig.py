"""A receiver driver wired to its emulator, on a range with no noise."""

import io
import sys
from math import inf

import numpy as np

from polrange_drivers import registry
from polrange_drivers.bench import RealClock, Workbench
from polrange_drivers.link import open_link
from polrange_drivers.settings import AxisSettings
from polrange_drivers.simulator.range import SimulatedRange
from polrange_drivers.simulator.settings import SimulatorSettings
from polrange_drivers.simulator.wire.prologix import PrologixEmulator
from polrange_drivers.simulator.wire.receivers import RECEIVER_EMULATORS
from polrange_drivers.simulator.wire.server import Server
from tests.drivers.receivers.lan import HislipFront, Vxi11Front

TEMPLATE = {
    "identity_query": "ID?",
    "identity_reply": "MODEL 7*",
    "setup": ["RATIO B/REF"],
    "set_frequency": "FREQ {frequency_mhz} MHZ",
    "frequency_query": "FREQ?",
    "frequency_reply": "F={frequency_ghz}",
    "trigger": "TRIG",
    "done_query": "DONE?",
    "read_query": "DATA?",
    "read_reply": "{amplitude_db} DB, {phase_deg} DEG",
    "error_query": "ERR?",
    "rf_on": "RF 1",
    "rf_off": "RF 0",
}
# How each is most often connected.
USUAL_WIRE = {
    "pna": "socket",
    "znb": "socket",
    "ena": "socket",
    "hp8510": "prologix",
    "hp8753": "prologix",
    "nanovna": "serial",
    "nanovna2": "serial",
    "anritsu": "socket",
    "template": "serial",
}
SINGLE_HZ = np.array([1.3e9])
LINEAR_HZ = np.linspace(1e9, 1.46e9, 7)
LIST_HZ = np.array([1e9, 1.013e9, 1.27e9, 2.222e9])
# Time-outs that are meant to expire are cut to this once the driver is set up.
SHORT_S = 0.15


class Rig:
    def __init__(self, driver, wire=None, emulator=None, simulator=None, **keys):
        quiet = {
            "noise_db": -inf,
            "drift_deg_per_hour": 0,
            "reading_s": 0.001,
            "stop_s": 0,
            "speed_deg_s": 1e9,
        }
        axis = AxisSettings(driver="simulator", direction="cw", limits_deg=(-400, 400))
        settings = SimulatorSettings(**quiet | (simulator or {}))
        self.range = SimulatedRange(settings, {"phi": axis, "chi": axis}, RealClock())
        self.log = io.StringIO()
        self.bench = Workbench(wire_log=self.log)
        self.server = Server()
        self._hislip = None
        self.driver_class = registry.driver_class("receivers", driver)
        keys = {"driver": driver, "timeout_s": 10} | (TEMPLATE if driver == "template" else {}) | keys
        keys = {key: value for key, value in keys.items() if value is not None}
        unplaced = self.driver_class.Settings(resource="COM1", **keys)
        self.emulator = (emulator or RECEIVER_EMULATORS[driver])(self.range, unplaced)
        self.settings = self.driver_class.Settings(**keys, **self._serve(wire or USUAL_WIRE[driver]))

    def _serve(self, wire):
        if wire == "hislip":
            self._hislip = HislipFront(self.emulator, self.server.lock)
            return {"resource": self._hislip.resource}
        if wire == "vxi11":
            self.port = self.server.on_loopback(Vxi11Front(self.emulator))
            return {"resource": f"TCPIP::127.0.0.1,{self.port.number}::inst0::INSTR"}
        served = PrologixEmulator(self.range, {16: self.emulator}) if "prologix" in wire else self.emulator
        if "serial" in wire and sys.platform != "win32":
            self.port = self.server.on_terminal(served)
            address = str(self.port.device)
        else:
            self.port = self.server.on_loopback(served)
            address = f"socket://127.0.0.1:{self.port.number}" if "serial" in wire else self.port.resource
        return (
            {"resource": "GPIB0::16::INSTR", "prologix": address}
            if "prologix" in wire
            else {"resource": address}
        )

    def open(self):
        return self.driver_class(self.settings, self.bench)

    def link(self, write_end="\n"):
        """For talking to the emulator without the driver."""
        return open_link(self.settings, self.bench, "naive", write_end)

    def turn(self, phi_deg, speed_deg_s=inf):
        with self.server.lock:
            self.range.stages["phi"].start_move(phi_deg, speed_deg_s)

    def withhold_replies(self, after):
        """From the host's `after` on. Returns a function that lets them through, `delay_s` later."""
        served, connection = self.port.emulator, self.port.connections
        exchange, heard, held, due_s = served.exchange, bytearray(), bytearray(), [inf]

        def late(received=b""):
            heard.extend(received)
            if self.port.connections > max(connection, 1):
                held.clear()
                return exchange(received)
            held.extend(exchange(received))
            if after in heard and served.clock.now_s() < due_s[0]:
                return b""
            reply, held[:] = bytes(held), b""
            return reply

        def release(delay_s):
            due_s[0] = served.clock.now_s() + delay_s

        served.exchange = late
        return release

    def truth(self, phi_deg, frequencies_hz):
        return self.range.pair.voltage(phi_deg, 0, frequencies_hz)

    def close(self):
        self.bench.close()
        if self._hislip:
            self._hislip.close()
        self.server.close()


class impatient:
    """Shortens a receiver's time-outs for a moment, so that only the one meant to expire can."""

    def __init__(self, receiver):
        self._receiver = receiver

    def __enter__(self):
        receiver = self._receiver
        self._kept = receiver.link.settings, receiver._timeout_s
        receiver.link.settings = receiver.link.settings.model_copy(update={"timeout_s": SHORT_S})
        receiver._timeout_s = SHORT_S

    def __exit__(self, *_):
        self._receiver.link.settings, self._receiver._timeout_s = self._kept


def assert_reads(rig, receiver, phi_deg, frequencies_hz):
    rig.turn(phi_deg)
    np.testing.assert_allclose(receiver.read().voltage, rig.truth(phi_deg, frequencies_hz), rtol=0, atol=1e-4)
