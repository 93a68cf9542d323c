"""The `polrange` command: finds the subcommands, and turns errors into a sentence and an exit status."""

import io
import os
import sys
from importlib import import_module
from typing import Any, TextIO

import click

from polrange import windows
from polrange.errors import Interrupted, PolrangeError
from polrange.version import VERSION

# In the order of a campaign.
_COMMANDS = [
    "demo",
    "init",
    "check",
    "move",
    "commission",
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
            result = super().invoke(ctx)
            # Now, while Click can still end quietly on a closed pipe.
            sys.stdout.flush()
            return result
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
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)
    # Click would take every argument for a pattern, so that scan[1].csv would read scan1.csv.
    cli(windows.with_quoted_folders(sys.argv[1:]), prog_name="polrange", windows_expand_args=False)


def _prepared(stream: TextIO) -> TextIO:
    """Able to carry any antenna's name: a file or pipe gets UTF-8, whatever the system's code page."""
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if not stream.isatty():
        stream.reconfigure(encoding="utf-8")
        stream = windows.naming_closed_pipes(stream)
    stream.reconfigure(errors="backslashreplace")
    return stream
