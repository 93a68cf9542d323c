"""One trial of recovery_study.py: a real `acquire` process in front of emulators, and what must hold."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from polrange.session.emulation import Rehearsal
from polrange_drivers.simulator.wire.server import Server

TIMEOUT_S = 0.5
_PATIENCE_S = 120
_TEMPLATE = """
move = ["RATE{0} {{speed}}", "GO{0} {{position}}"]
stop = "HALT{0}"
position_query = "AT{0}?"
done_query = "DONE{0}?"
done_reply = "1"
busy_reply = "0"
fault_query = "FAULT{0}?"
no_fault_reply = "0"
"""


@dataclass(frozen=True)
class Bench:
    receiver: str
    keys: tuple[str, str]
    stops: tuple[bytes, bytes]
    """What tells phi and chi to stop."""
    poll: bytes
    serial: bool = False


def _counting(phi: str, chi: str) -> tuple[str, str]:
    return f"channel = {phi}\ncounts_per_deg = 8", f"channel = {chi}\ncounts_per_deg = 8"


BENCHES = {
    "esp": Bench("znb", ("channel = 1", "channel = 2"), (b"1ST", b"2ST"), b"?", serial=True),
    "galil": Bench("ena", _counting("'A'", "'B'"), (b"STA", b"STB"), b"MG"),
    "ets2090": Bench("pna", ("", ""), (b"ST\n", b"ST\n"), b"?"),
    "vxm": Bench("hp8753", _counting("1", "2"), (b"D", b"D"), b"V", serial=True),
    "grbl": Bench("nanovna", _counting("'X'", "'Y'"), (b"\x85", b"\x85"), b"?", serial=True),
    "hamlib": Bench("hp8510", ("", "channel = 'elevation'"), (b"+S", b"+S"), b"+p"),
    "template": Bench("pna", (_TEMPLATE.format(1), _TEMPLATE.format(2)), (b"HALT1", b"HALT2"), b"?"),
}


class Failure(Exception):
    """A promise was broken."""


def require(promise: object, otherwise: str) -> None:
    if not promise:
        raise Failure(otherwise)


@dataclass(frozen=True)
class Saved:
    """A scan file as h5py alone reads it."""

    done: np.ndarray
    voltage: np.ndarray
    log: str
    resume_gain: np.ndarray


def require_kept(before: Saved | None, after: Saved | None) -> None:
    if before is not None:
        require(after and after.done[before.done].all(), "a point that was marked done is lost")
        same = after and after.voltage[before.done].tobytes() == before.voltage[before.done].tobytes()
        require(same, "a point that was marked done has changed")


class Trial(ExitStack):
    def __init__(
        self, positioner: str, name: str, continuous: bool = False, on_sockets: bool = False
    ) -> None:
        super().__init__()
        self.bench = bench = BENCHES[positioner]
        self.noise = 0.01 if continuous else 0.001
        self._options = ["--continuous", "--phi-step", "20"] if continuous else []
        folder = Path(self.enter_context(TemporaryDirectory()))
        self._said = folder / "said.txt"
        # These addresses are never opened: the rehearsal's configuration has the emulators' instead.
        address = "COM250" if bench.serial and not on_sockets else "GPIB0::8::INSTR"
        addresses = (address, "GPIB0::9::INSTR" if positioner == "ets2090" else address)
        axes = "".join(
            f"[{axis}]\ndriver = '{positioner}'\nresource = '{resource}'\ntimeout_s = {TIMEOUT_S}\n{keys}\n"
            f"direction = 'cw'\nlimits_deg = [-90, 450]\nsettle_s = 0\n"
            f"speed_deg_s = {120 if continuous and axis == 'phi' else 720}\n"
            for axis, resource, keys in zip(("phi", "chi"), addresses, bench.keys, strict=True)
        )
        (folder / "polrange.toml").write_text(
            "[antennas.1]\napproximate_tilt_deg = 90\n[antennas.2]\n[scan]\nphi_step_deg = "
            f"60\nchi_step_deg = 90\n[sweep]\nfrequencies_hz = [1e9]\n{axes}[receiver]\ndriver = "
            f"'{bench.receiver}'\nresource = 'GPIB0::16::INSTR'\ntimeout_s = "
            f"{TIMEOUT_S}\n[simulator]\nstop_s = 0\nreading_s = 0.002\nnoise_db = "
            f"{20 * np.log10(self.noise)}\n",
            encoding="utf-8",
        )
        self.server = self.enter_context(Server())
        rehearsal = Rehearsal(folder / "polrange.toml", self.server)
        self.range, self.served = rehearsal.range, rehearsal.served
        self.range.mount("1", "2", run_name=name)
        self.controller = self.served["phi"].emulator
        self.controller.silent_after_limit_s = TIMEOUT_S / 2
        self.folder = rehearsal.write_config().parent

    def start(self, *options: str) -> None:
        command = [sys.executable, "-m", "polrange", "acquire", "--pair", "1,2", "--yes", *self._options]
        with self._said.open("wb") as said:
            self.process = subprocess.Popen(
                [*command, *options], cwd=self.folder, stdin=DEVNULL, stdout=DEVNULL, stderr=said
            )
        self.callback(self.process.wait)
        self.callback(self.process.kill)

    def wait_for(self, happened: Callable[[], object], poll_s: float = 0.002) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not happened() and self.process.poll() is None:
            require(time.monotonic() < deadline_s, "it hung")
            time.sleep(poll_s)

    def ends(self, status: int | None) -> str:
        """Wait for the process, and return what it said."""
        self.wait_for(lambda: False, poll_s=0.02)
        said = self._said.read_text(encoding="utf-8")
        require("Traceback" not in said, f"it printed a traceback: {said[-600:]}")
        require(status in (None, self.process.returncode), f"it ended with {self.process.returncode}: {said}")
        return said

    def during_move(self, number: int, action: Callable[[], None], crawl: bool) -> None:
        """Act when phi begins this move of the scan. If it crawls, only a stop ends it within a minute."""
        stage, acted = self.range.stages["phi"], threading.Event()
        start_move, moves = stage.start_move, iter(range(1, 10_000))

        def act() -> None:
            for served in self.served.values():
                served.port.received.clear()
            action()
            if crawl:
                start_move(stage.target_deg, 0.5)
            acted.set()

        def counted(target_deg: float, *more: float) -> None:
            start_move(target_deg, *more)
            if abs(target_deg - stage.position_deg) > 30 and self.path and next(moves) == number:
                self.controller.after(0, act)

        stage.start_move = counted
        self.wait_for(acted.is_set)
        stage.start_move = start_move
        if not acted.is_set():
            raise Failure(f"it ended before the fault: {self.ends(None)}")

    def require_stopped(self) -> None:
        with self.server.lock:
            for (axis, stage), stop in zip(self.range.stages.items(), self.bench.stops, strict=True):
                require(not stage.moving, f"{axis} was left moving")
                require(stop in self.served[axis].port.received, f"{axis} was never told to stop")

    @property
    def path(self) -> Path | None:
        return next(self.folder.glob("*.h5"), None)

    @property
    def draft(self) -> Path | None:
        return next(self.folder.glob(".*.part"), None)

    def saved(self) -> Saved | None:
        if (path := self.path) is None:
            return None
        try:
            with h5py.File(path, "r") as file:
                done = file["done"][()].astype(bool)
                return Saved(done, file["voltage"][()], file["log"][()].decode(), file["resume_gain"][()])
        except (OSError, KeyError) as error:
            raise Failure(f"the file does not reopen: {error}") from error

    def ratio(self) -> complex:
        """As `polrange reduce` gives it, once the scan is whole and has left nothing behind."""
        saved = self.saved()
        require(saved and saved.done.all(), "points are missing")
        require(not self.draft and len(list(self.folder.glob("*.h5"))) == 1, "a stray file is left")
        for axis, stage in self.range.stages.items():
            require(
                -90 <= stage.lowest_target_deg <= stage.highest_target_deg <= 450, f"{axis} passed a limit"
            )
        command = [sys.executable, "-m", "polrange", "reduce", "--format", "json"]
        reduced = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        require(reduced.returncode == 0, f"reduce failed: {reduced.stderr}")
        (row,) = json.loads(reduced.stdout)["results"]
        return complex(10 ** (row["ratio_db"] / 20) * np.exp(1j * np.radians(row["ratio_deg"])))
