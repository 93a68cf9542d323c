from pathlib import Path

import click

from polrange.cli.options import config_option, wire_log_option
from polrange.cli.scan_options import finite


@click.command("move")
@click.option("--phi", type=float, callback=finite, metavar="DEG", help="The transmit antenna's roll.")
@click.option("--chi", type=float, callback=finite, metavar="DEG", help="The receive antenna's roll.")
@config_option
@wire_log_option
def command(phi: float | None, chi: float | None, config_path: Path, wire_log_path: Path | None) -> None:
    """Turn the axes to these roll angles.

    A roll is measured from zero_deg, clockwise as seen from the other antenna.
    """
    from polrange.acquisition.hardware.angles import AxisAngles
    from polrange.acquisition.hardware.equipment import stopping_on_error
    from polrange.cli.terminal import Terminal
    from polrange.config import load_config
    from polrange.session.connection import campaign_lock, connect

    rolls_deg = {name: roll_deg for name, roll_deg in (("phi", phi), ("chi", chi)) if roll_deg is not None}
    if not rolls_deg:
        raise click.UsageError(
            "Give --phi DEG, --chi DEG or both. `polrange check` shows where the axes are."
        )
    config = load_config(config_path)
    readings_deg = {
        name: AxisAngles(name, config.axes[name]).reading_deg(at) for name, at in rolls_deg.items()
    }
    terminal = Terminal(prompts=True)
    with campaign_lock(config_path.parent), connect(config, terminal, wire_log_path) as connection:
        axes = connection.axes_at_rest(tuple(rolls_deg))
        with stopping_on_error(axes, connection.retrier, terminal.warn):
            for name, axis in axes.items():
                axis.move_to(readings_deg[name])
                reading_deg = axis.resting_position_deg()
                click.echo(
                    f"{name}: roll {axis.angles.roll_deg(reading_deg):z.2f} deg, reading {reading_deg:z.2f}"
                )
