from pathlib import Path

import click

from polrange.cli.options import config_option, wire_log_option
from polrange.cli.scan_options import finite


@click.command("move")
@click.option("--phi", type=float, callback=finite, metavar="DEG", help="The transmit antenna's roll.")
@click.option("--chi", type=float, callback=finite, metavar="DEG", help="The receive antenna's roll.")
@click.option(
    "--distance", type=float, callback=finite, metavar="M", help="The separation in metres, set by the slide."
)
@config_option
@wire_log_option
def command(
    phi: float | None,
    chi: float | None,
    distance: float | None,
    config_path: Path,
    wire_log_path: Path | None,
) -> None:
    """Turn the axes to these roll angles, or move the slide.

    A roll is measured from zero_deg, clockwise as seen from the other antenna. The slide moves first.
    """
    from polrange.acquisition.hardware.angles import AxisAngles
    from polrange.acquisition.hardware.axis import Axis
    from polrange.acquisition.hardware.equipment import stopping_on_error
    from polrange.acquisition.hardware.inspection import describe_position
    from polrange.acquisition.hardware.slide import Slide, slide_position_mm
    from polrange.cli.terminal import Terminal
    from polrange.config import load_config
    from polrange.errors import UsageError
    from polrange.session.connection import campaign_lock, connect

    rolls_deg = {name: roll_deg for name, roll_deg in (("phi", phi), ("chi", chi)) if roll_deg is not None}
    if not rolls_deg and distance is None:
        raise click.UsageError(
            "Give --phi DEG, --chi DEG or --distance M. `polrange check` shows where the axes are."
        )
    config = load_config(config_path)
    # Every target is checked before anything moves.
    targets: dict[str, float] = {}
    if distance is not None:
        if not config.slide:
            raise UsageError(f"--distance needs a [slide] table in {config_path}.")
        targets["slide"] = slide_position_mm(config.slide, distance)
    for name, roll_deg in rolls_deg.items():
        targets[name] = AxisAngles(name, config.axes[name]).position_deg(roll_deg)
    terminal = Terminal(prompts=True)
    with campaign_lock(config_path.parent), connect(config, terminal, wire_log_path) as connection:
        axes: dict[str, Axis | Slide] = {**connection.axes_at_rest(tuple(rolls_deg))}
        if slide := connection.slide():
            axes["slide"] = slide
        with stopping_on_error(axes, connection.retrier, terminal.warn):
            for name, target in targets.items():
                axes[name].move_to(target)
                click.echo(f"{name}: {describe_position(axes[name], axes[name].resting_position())}")
