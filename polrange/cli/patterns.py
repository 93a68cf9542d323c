"""`*` and `?` in the names of files to read. A Windows shell leaves them to each program."""

import glob
from pathlib import Path
from typing import Any

import click

from polrange.analysis.names import natural_order


def matching_paths(text: str) -> list[str]:
    """The name itself if it exists or matches nothing. Square brackets are never part of a pattern."""
    if not {"*", "?"} & set(text) or _exists(text):
        return [text]
    return natural_order(glob.glob(text.replace("[", "[[]"))) or [text]  # noqa: PTH207 - it may be absolute


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except OSError:
        return False


class _Expanding(click.Parameter):
    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        if isinstance(value, list | tuple):
            value = [path for text in value for path in matching_paths(str(text))]
        elif isinstance(value, str):
            pattern, (value, *others) = value, matching_paths(value)
            if others:
                raise click.BadParameter(f"'{pattern}' fits {len(others) + 1} files. Name one.", ctx, self)
        return super().type_cast_value(ctx, value)


class InputArgument(_Expanding, click.Argument):
    """An argument that names files to read."""


class InputOption(_Expanding, click.Option):
    """An option that names a file to read."""
