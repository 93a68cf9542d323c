"""What scripts may rely on: commands, options, configuration keys, output fields and Python names.

    python -m scripts.public_surface     # before a release: add today's names to the record

tests/test_released_surface.py fails if a recorded name goes. The record only ever grows.
"""

import ast
import contextlib
import inspect
import json
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
from click.testing import CliRunner
from pydantic import BaseModel

import polrange
from polrange.cli.init import templates
from polrange.cli.main import cli
from polrange.config import Config
from polrange_drivers import protocols, registry

RECORD = Path(__file__).resolve().parent.parent / "tests" / "data" / "released-surface.json"
MANUAL = Path(polrange.__file__).parent.parent / "docs" / "python.md"


def command_line():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        parameters = cli.get_command(context, name).params
        options = [one for one in parameters if isinstance(one, click.Option)]
        names = [word for one in options for word in one.opts]
        choices = [f"{one.opts[-1]}={word}" for one in options for word in getattr(one.type, "choices", ())]
        yield f"command {name}", names + choices
    yield "templates", list(templates())


def keys_of(annotation, prefix=""):
    """Every key below a model, and every word that a key offers as a choice."""
    if get_origin(annotation) is Literal:
        yield from (f"{prefix[:-1]}={word}" for word in get_args(annotation))
    elif (
        get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)
    ):
        for key, field in annotation.model_fields.items():
            yield prefix + key
            yield from keys_of(field.annotation, f"{prefix}{key}.")
    else:
        for part in get_args(annotation):
            yield from keys_of(part, prefix)


def configuration():
    yield "configuration", list(dict.fromkeys(keys_of(Config)))
    for kind in ("positioners", "receivers"):
        for name in registry.driver_names(kind):
            yield f"{kind} {name}", list(dict.fromkeys(keys_of(registry.driver_class(kind, name).Settings)))


def run(*arguments):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def outputs():
    """Makes a small campaign in the current folder."""
    run("init")
    Path("cut.csv").write_text("phi_deg,real,imag\n0,1,0\n60,0.5,0.1\n120,-0.5,0.1\n", encoding="utf-8")
    scan = ["--set", "1,2,5", "--phi-step", "45", "--chi-step", "90"]
    imported = ["cut.csv", "--pair", "a,b", "--chi", "0", "--frequency", "1GHz", "-o"]
    Path("imported").mkdir()
    for form in ("json", "csv"):
        for name, arguments in {
            "plan": scan,
            "acquire": [*scan, "--yes"],
            "reduce": [],
            "solve": [],
            "import": [*imported, f"imported/{form}.h5"],
        }.items():
            text = run(name, *arguments, "--format", form)
            if form == "csv":
                yield f"csv {name}", text.splitlines()[0].split(",")
            else:
                whole = json.loads(text)
                yield f"json {name}", [*whole, *(f"results.{key}" for key in whole["results"][0])]


def python_names():
    """Needs the campaign that `outputs` made. An attribute is public if the manual names it."""
    yield "python polrange", polrange.__all__
    for name in polrange.__all__:
        if inspect.isfunction(function := getattr(polrange, name)):
            yield f"python {name}()", list(inspect.signature(function).parameters)
    manual = MANUAL.read_text(encoding="utf-8")
    row_keys = json.loads(run("solve", "--format", "json"))["results"][0]
    solution = polrange.solve(".")
    for name, value in {
        "scan": polrange.load_scan("1-2.h5"),
        "reduced scan": polrange.reduce("1-2.h5"),
        "solution": solution,
        "result": solution.results[0],
        "residual": solution.residuals[0],
    }.items():
        public = [one for one in dir(value) if f"`{one}`" in manual or (name == "result" and one in row_keys)]
        yield f"python {name}", public
    for name, kind in vars(protocols).items():
        if inspect.isclass(kind) and kind.__module__ == protocols.__name__:
            members = {**vars(kind), **inspect.get_annotations(kind)}
            yield f"protocol {name}", [one for one in members if not one.startswith("_")]


def notice_codes():
    """The first argument of every `Notice(...)` in the source."""
    codes = set()
    for folder in (Path(polrange.__file__).parent, Path(protocols.__file__).parent):
        for text in (path.read_text(encoding="utf-8") for path in folder.rglob("*.py")):
            for node in ast.walk(ast.parse(text)) if "Notice(" in text else ():
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice" and node.args:
                    words = (one for one in ast.walk(node.args[0]) if isinstance(one, ast.Constant))
                    codes |= {one.value for one in words if isinstance(one.value, str)}
    return sorted(codes)


def surface():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        found = dict([*command_line(), *configuration(), *outputs(), *python_names()])
    return found | {"notice codes": notice_codes()}


def main():
    record = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    for part, names in surface().items():
        record[part] = list(dict.fromkeys([*record.get(part, []), *names]))
    lines = [f" {json.dumps(part)}: {json.dumps(names)}" for part, names in record.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
