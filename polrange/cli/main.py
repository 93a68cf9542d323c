"""The `polrange` command: finds the subcommands, and turns errors into a sentence and an exit status."""

import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from polrange.errors import Interrupted, PolrangeError
from polrange.version import VERSION

# In the order of a campaign.
_COMMANDS = [
    "demo",
    "init",
    "check",
    "move",
    "plan",
    "acquire",
    "import",
    "reduce",
    "solve",
    "report",
    "simulate",
]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = import_module(f"polrange.cli.{module}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (KeyboardInterrupt, click.Abort):
            message, status = "Interrupted.", Interrupted.exit_status
        except Interrupted as error:
            message, status = str(error), error.exit_status
        except PolrangeError as error:
            message, status = f"Error: {error}", error.exit_status
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            message, status = f"Error: {where}{os.strerror(error.errno) if error.errno else error}.", 1
        except Exception as error:
            # Imported late, since it brings numpy with it.
            from polrange_drivers.protocols import InstrumentError

            if not isinstance(error, InstrumentError):
                raise
            message, status = f"Error: {error}", 1
        click.echo(message, err=True)
        ctx.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="polrange")
def cli() -> None:
    """Measure antenna polarization by the three-antenna method.

    New here? Try `polrange demo`.
    """


def main() -> None:
    # Our matrix products are small: more threads only wait for each other, and starve a running scan.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A cp1252 console or pipe cannot show every antenna name.
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="polrange")
