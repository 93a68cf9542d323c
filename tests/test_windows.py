"""What is particular to Windows, by fault injection, so that it runs on any system."""

import errno
import io
import os
import subprocess
import sys
import threading
from pathlib import Path

import click
import pytest

from polrange import windows
from polrange.cli import main, terminal
from polrange.cli.patterns import InputArgument, InputOption
from polrange_drivers.simulator.instruments import SimulatedReceiver
from scripts.run import make_paths_relative

CTRL_C, CLOSE = 0, 2
QUICK_EDIT = 0x40


class Kernel32:
    def __init__(self):
        self.handlers, self.awake, self.mode = [], False, 0x1F7

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)

    def SetThreadExecutionState(self, flags):
        self.awake = flags.value == 0x80000001

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode or 0
        return self.mode is not None

    def SetConsoleMode(self, handle, mode):
        self.mode = mode

    def CreateFileW(self, *arguments):
        return 7

    GetStdHandle = CloseHandle = FlushConsoleInputBuffer = CreateFileW


@pytest.fixture
def kernel(monkeypatch):
    monkeypatch.setattr(windows, "kernel32", made := Kernel32())
    return made


def during_reading(monkeypatch, number, action):
    """Calls `action(simulated_range)` inside that reading."""
    read, readings = SimulatedReceiver.read, iter(range(10**6))

    def watched(self):
        if next(readings) == number:
            action(self._range)
        return read(self)

    monkeypatch.setattr(SimulatedReceiver, "read", watched)


def is_safe(simulated_range):
    stages = simulated_range.stages.values()
    return not simulated_range.rf_on and all(one.target_deg == one.position_deg for one in stages)


def test_a_run_keeps_the_pc_awake_and_ignores_clicks_and_then_puts_both_back(polrange, kernel, monkeypatch):
    seen = []
    during_reading(monkeypatch, 70, lambda _: seen.append((kernel.awake, kernel.mode & QUICK_EDIT)))
    polrange("init")
    polrange("acquire", "--pair", "1,2", "--yes", "--chi-step", 180)
    assert seen == [(True, 0)]
    assert (kernel.awake, kernel.mode, kernel.handlers) == (False, 0x1F7, [])


@pytest.mark.parametrize("stuck", [False, True], ids=["between readings", "inside a long sweep"])
def test_closing_the_window_stops_the_axes_and_rf_before_windows_ends_the_process(
    polrange, kernel, monkeypatch, stuck
):
    if stuck:
        monkeypatch.setattr(windows, "_ORDERLY_STOP_S", 0.05)
        monkeypatch.setattr(windows, "_LAST_RESORT_S", 1.0)
    safe, closers = [], []

    def close_window(simulated_range):
        safe.append(is_safe(simulated_range))

        def as_windows_does():
            assert kernel.handlers[0](CLOSE)
            safe.append(is_safe(simulated_range))

        closers.append(threading.Thread(target=as_windows_does))
        closers[0].start()
        closers[0].join(None if stuck else 0.2)

    during_reading(monkeypatch, 200, close_window)
    polrange("init")
    polrange("acquire", "--pair", "1,2", "--yes", "--continuous", "--chi-step", 180, status=130)
    closers[0].join()
    assert safe == [False, True]
    polrange("acquire", "--resume", "--yes")


def test_ctrl_c_is_left_to_python(kernel):
    with windows.protected_run([]):
        assert not kernel.handlers[0](CTRL_C)


def test_nul_is_no_terminal(kernel, monkeypatch):
    monkeypatch.setattr(sys, "stdin", type("Device", (), {"isatty": lambda self: True})())
    assert terminal.has_terminal()
    kernel.mode = None
    assert not terminal.has_terminal()


def test_a_closed_pipe_gets_its_usual_name(kernel):
    class Closed(io.RawIOBase):
        def writable(self):
            return True

        def write(self, data):
            if not gone:
                return len(data)
            raise OSError(errno.EINVAL, "Invalid argument")

    gone = True
    stream = windows.naming_closed_pipes(io.TextIOWrapper(io.BufferedWriter(Closed()), "utf-8"))
    with pytest.raises(BrokenPipeError):
        print("row", file=stream)
    gone = False


@pytest.mark.parametrize(
    ("arrived", "meant"),
    [
        (['C:\\my scans"'], ["C:\\my scans"]),
        (['C:\\my scans" --set 1,2,5'], ["C:\\my scans", "--set", "1,2,5"]),
        (['--plots=C:\\my plots"'], ["--plots=C:\\my plots"]),
        (['my scans"'], ["my scans"]),
        (["--set", '"a,b",c,d', "--tilt", '12" dish=0'], None),
    ],
)
def test_a_quoted_folder_may_end_in_a_backslash(polrange, kernel, arrived, meant):
    Path("my scans").mkdir()
    assert windows.with_quoted_folders(arrived) == (meant or arrived)


def test_only_stars_and_question_marks_are_patterns(polrange):
    @click.command()
    @click.argument("paths", cls=InputArgument, nargs=-1)
    @click.option("--one", cls=InputOption)
    @click.option("--text")
    def command(**given):
        return given

    def parsed(*arguments):
        return command.main(arguments, standalone_mode=False, windows_expand_args=False)

    for name in ("scan1.csv", "scan[1].csv", "scan[1]b.csv", "scan10.csv", "scan2.csv"):
        Path(name).touch()
    assert parsed("scan[1].csv", "scan[2].csv")["paths"] == ("scan[1].csv", "scan[2].csv")
    assert parsed("scan[1]*")["paths"] == ("scan[1].csv", "scan[1]b.csv")
    assert parsed("scan?.csv", "none*")["paths"] == ("scan1.csv", "scan2.csv", "none*")
    assert parsed("--one", "*0.csv", "--text", "*") == {"paths": (), "one": "scan10.csv", "text": "*"}
    with pytest.raises(click.BadParameter, match="fits 2 files"):
        parsed("--one", "scan?.csv")
    if os.name != "nt":
        Path("scan?.csv").touch()
        assert parsed("scan?.csv")["paths"] == ("scan?.csv",)


def test_every_list_of_files_to_read_takes_patterns():
    context = click.Context(main.cli)
    plain = [
        f"{name} {one.name}"
        for name in main.cli.list_commands(context)
        for one in main.cli.get_command(context, name).params
        if isinstance(one.type, click.Path) and (one.nargs == -1 or one.type.exists)
        if not isinstance(one, InputArgument | InputOption)
    ]
    assert plain == []


def test_click_is_not_left_to_expand_arguments(monkeypatch):
    calls = []
    monkeypatch.setattr(main, "cli", lambda *arguments, **options: calls.append(options))
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    main.main()
    assert calls[0]["windows_expand_args"] is False


def test_a_redirected_table_is_utf_8_and_a_closed_pipe_is_quiet(polrange):
    Path("ratios.csv").write_text(
        "transmit,receive,frequency_hz,ratio_db,ratio_deg\nφ,b,1e9,1,0\nφ,c,1e9,2,0\nb,c,1e9,1.5,0\n", "utf-8"
    )
    command = [sys.executable, "-m", "polrange", "solve", "ratios.csv", "--tilt", "b=0"]
    western = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Antenna φ" in subprocess.run(command, env=western, capture_output=True).stdout.decode()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        assert run.stderr.read() == b""


def test_the_installed_path_of_a_clone_with_an_accent_is_ascii(tmp_path):
    clone = tmp_path / "mesures é Á"
    (packages := clone / ".venv" / "Lib" / "site-packages").mkdir(parents=True)
    note = packages / "_polrange.pth"
    note.write_text(f"{clone}\n{clone / 'drivers'}", encoding="utf-8")
    for _ in range(2):
        make_paths_relative(clone / ".venv")
        folders = [(packages / line).resolve() for line in note.read_text(encoding="ascii").splitlines()]
        assert folders == [clone.resolve(), clone.resolve() / "drivers"]
