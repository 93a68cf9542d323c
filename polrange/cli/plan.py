from pathlib import Path
from typing import Any

import click

from polrange.cli.options import config_option, format_option
from polrange.cli.scan_options import request_from, scan_options


@click.command("plan")
@scan_options
@config_option
@format_option
def command(config_path: Path, output_format: str, **scan: Any) -> None:
    """Show the pairs, mounting order, points and time.

    It takes the scan options of `acquire`, and opens no instrument.
    """
    from polrange.acquisition.campaign.jobs import list_jobs
    from polrange.acquisition.campaign.plan import make_plan
    from polrange.cli.range_tables import plan_columns, plan_table
    from polrange.config import load_config
    from polrange.presentation.output import emit

    config = load_config(config_path)
    job_list = list_jobs(config, config_path.parent, request_from(**scan))
    plan = make_plan(config, job_list)
    emit(plan_columns(plan), job_list.warnings, output_format, lambda: plan_table(plan))
