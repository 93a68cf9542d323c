"""The manual against the program."""

import re

import click
import pytest

from polrange.cli.main import cli
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_example_runs(polrange, capsys):
    polrange("init")
    polrange("acquire", "--set", "1,2,5", "--yes")
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    )
    printed = capsys.readouterr().out
    assert printed.startswith("1 2 (24, 12, 1)")
    assert printed.count("['right']") == 3


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    context = click.Context(cli)
    options = {
        option
        for name in cli.list_commands(context)
        for parameter in cli.get_command(context, name).params
        for option in parameter.opts[-1:]
        if option.startswith("--")
    }
    assert {option for option in options if not re.search(rf"{option}(?![\w-])", manual)} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
