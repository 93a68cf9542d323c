import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from polrange.cli.options import config_option, split_names
from polrange.errors import UsageError

if TYPE_CHECKING:
    from polrange.session.emulation import Rehearsal


@click.command("simulate")
@click.option(
    "--pair", metavar="TX,RX", help="The antennas that are mounted.  [default: the plan's first pair]"
)
@config_option
def command(pair: str | None, config_path: Path) -> None:
    """Serve emulators of the configured instruments, to rehearse on.

    Run check, move and acquire in a second terminal. Type TX,RX here to mount another pair. No real
    instrument is touched.
    """
    from polrange.acquisition.campaign.pairs import order_pairs, wanted_pairs
    from polrange.session.emulation import Rehearsal
    from polrange_drivers.simulator.wire.server import Server

    with Server() as server:
        rehearsal = Rehearsal(config_path, server)
        antennas = rehearsal.config.antennas
        if pair is None:
            first = (
                order_pairs(antennas, wanted_pairs(antennas, None, None), None)[0]
                if len(antennas) > 1
                else "12"
            )
            mounted = _mount(rehearsal, *first)
        else:
            mounted = _mount(rehearsal, *split_names(pair, "--pair", 2))
        _introduce(rehearsal, config_path)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _tell(f"{mounted} Type TX,RX to mount another pair, or press Ctrl-C to end.")
        for line in _typed_lines():
            try:
                with server.lock:
                    mounted = _mount(rehearsal, *split_names(line.strip(), "TX,RX", 2))
                _tell(mounted)
            except (UsageError, click.BadParameter) as error:
                _tell(f"Nothing was changed: {error}")
        while not server.failure:
            time.sleep(0.1)


def _mount(rehearsal: "Rehearsal", *pair: str) -> str:
    known = rehearsal.range.settings.all_antennas
    for name in pair:
        if name not in known:
            raise UsageError(
                f"There is no antenna '{name}'. Choose from {', '.join(rehearsal.config.antennas or known)}."
            )
    rehearsal.range.mount(pair[0], pair[1])
    return f"Mounted: '{pair[0]}' transmits to '{pair[1]}'."


def _introduce(rehearsal: "Rehearsal", config_path: Path) -> None:
    from polrange.presentation.text import text_table

    path = config_path if rehearsal.in_place else rehearsal.write_config()
    rows = [
        [section, rehearsal.instruments[section].driver, served.port.resource]
        for section, served in rehearsal.served.items()
    ]
    print(text_table(["Instrument", "Emulated", "Served at"], rows, left=3), flush=True)
    for section, driver in rehearsal.stand_ins.items():
        _tell(f"[{section}]: '{driver}' has no emulator, so another driver stands in.")
    if rehearsal.in_place:
        _tell(f"{path} reaches these as it is. Keep the scans that you now make apart from real ones.")
    else:
        _tell(
            f"{config_path} does not reach them all. To rehearse, work in the folder {path.parent.resolve()}"
        )


def _typed_lines() -> Iterator[str]:
    """Ends at once where there is no standard input."""
    if hasattr(signal, "SIGTTIN"):
        # Or the shell would suspend a background job, emulators and all, for reading the terminal.
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    with suppress(OSError):
        while sys.stdin and (line := sys.stdin.readline()):
            if line.strip():
                yield line


def _tell(text: str) -> None:
    from polrange.presentation.text import printable

    click.echo(printable(text), err=True)
