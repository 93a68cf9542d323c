from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from polrange.cli.options import config_option, format_option
from polrange.cli.scan_options import request_from, scan_options

if TYPE_CHECKING:
    from polrange.config import Config


@click.command("plan")
@scan_options
@click.option("--travel", metavar="NEAR,FAR", help="Propose separations for gain between these, in metres.")
@config_option
@format_option
def command(config_path: Path, output_format: str, through: bool, travel: str | None, **scan: Any) -> None:
    """Show the pairs, mounting order, points and time.

    It takes the scan options of `acquire`, and opens no instrument.
    """
    from polrange.acquisition.campaign.jobs import list_jobs
    from polrange.acquisition.campaign.plan import make_plan
    from polrange.cli.range_tables import plan_columns, plan_table
    from polrange.config import load_config
    from polrange.presentation.output import emit

    config, advice = load_config(config_path), []
    if travel:
        config = _with_proposed_separations(config, travel)
        advice.append(
            f"To measure as planned here, put this under [scan]:\ndistances_m = {config.scan.distances_m}"
        )
    if through:
        advice.append("The through comes first. It takes a few seconds, once the cables are joined.")
    job_list = list_jobs(config, config_path.parent, request_from(**scan))
    plan = make_plan(config, job_list)
    notices = [*job_list.outdated, *plan.notices]
    emit(plan_columns(plan), notices, output_format, lambda: "\n".join([plan_table(plan), *advice]))


def _with_proposed_separations(config: "Config", travel: str) -> "Config":
    from polrange.acquisition.campaign.separations import propose_separations

    try:
        near_m, far_m = sorted(map(float, travel.split(",")))
    except ValueError:
        raise click.BadParameter(f"write it like 2,5.5, not '{travel}'.", param_hint="--travel") from None
    near_m = max(near_m, config.range.least_distance_m or 0)
    distances_m = propose_separations(near_m, far_m, config.sweep.values_hz)
    return config.model_copy(update={"scan": config.scan.model_copy(update={"distances_m": distances_m})})
