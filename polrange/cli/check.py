from pathlib import Path

import click

from polrange.cli.options import config_option, wire_log_option


@click.command("check")
@config_option
@wire_log_option
def command(config_path: Path, wire_log_path: Path | None) -> None:
    """Show each instrument's identity, position or signal.

    Nothing moves. RF is on only for a few readings.
    """
    from polrange.acquisition.hardware.equipment import Equipment
    from polrange.acquisition.hardware.inspection import describe_axis, describe_receiver
    from polrange.cli.terminal import Terminal
    from polrange.config import load_config
    from polrange.errors import PolrangeError
    from polrange.presentation.text import printable
    from polrange.session.connection import campaign_lock, connect
    from polrange_drivers.protocols import InstrumentError

    config = load_config(config_path)
    terminal = Terminal(prompts=False)
    failures = []
    with campaign_lock(config_path.parent), connect(config, terminal, wire_log_path) as connection:
        for name in (*config.positioners, "receiver"):
            try:
                if name == "receiver":
                    equipment = Equipment(
                        {}, connection.receiver(), config.sweep.values_hz, connection.retrier
                    )
                    lines = describe_receiver(equipment, config.sweep.values_hz, terminal.warn)
                else:
                    axis = (name == "slide" and connection.slide()) or connection.axis(name)
                    lines = describe_axis(axis, connection.zero_check, terminal.warn)
            except InstrumentError as error:
                lines = ["failed"]
                failures.append(f"[{name}] {error}")
            click.echo(f"{name:10}" + f"\n{'':10}".join(map(printable, lines)))
    if failures:
        raise PolrangeError("\n".join(failures))
