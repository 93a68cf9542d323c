"""The manual against the program."""

import ast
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
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_manual_lists_exactly_the_codes_of_the_warnings():
    codes = set()
    for path in (ROOT / "polrange").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and re.search(
                r"(Notice|\bFault|account\.warn)$", ast.unparse(node.func)
            ):
                first = node.args[0]
            elif (
                path.name == "notices.py"
                and isinstance(node, ast.Yield)
                and isinstance(node.value, ast.Tuple)
            ):
                first = node.value.elts[0]
            else:
                continue
            codes |= {one.value for one in ast.walk(first) if isinstance(one, ast.Constant)}
    listed = re.findall(
        r"^\| `([\w-]+)`", (ROOT / "docs/notices.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(codes)


def test_the_manual_lists_every_field_of_solve_and_reduce(polrange):
    polrange("init")
    polrange("acquire", "--set", "1,2,5", "--two-cuts", "--yes")
    manual = (ROOT / "docs/solving.md").read_text(encoding="utf-8")
    fields = [field for command in ("solve", "reduce") for field in polrange.json(command)["results"][0]]
    assert [one for one in fields if f"`{one.replace('_imag', '_real')}`" not in manual] == []
