from pathlib import Path

import click

from polrange.errors import UsageError, suggestion


def templates() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    # A wheel has them inside the package, a checkout beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def write_template(folder: Path, template: str) -> Path:
    if template not in templates():
        raise UsageError(f"There is no template '{template}'. {suggestion(template, templates())}")
    path = folder / "polrange.toml"
    if path.exists():
        raise UsageError(f"{path} exists already, and is kept. Edit it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(templates()[template].read_text(encoding="utf-8"))
    return path


@click.command("init")
@click.argument("folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), default=".")
@click.option("--template", default="simulated", metavar="NAME", help=f"One of {', '.join(templates())}.")
def command(folder: Path, template: str) -> None:
    """Start a campaign with a commented polrange.toml."""
    click.echo(f"Wrote {write_template(folder, template)}. Edit it, then run `polrange check`.", err=True)
