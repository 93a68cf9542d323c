"""Set up .venv, then run the demo or every check. Needs only Python 3.11 or later.

python scripts/run.py demo [DIR]
python scripts/run.py check
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports"],
    ["pytest", "-q", "-n", "4", "--dist", "worksteal"],
]


def run(program: str, *arguments: str, folder: Path | None = ROOT) -> int:
    return subprocess.call([str(PROGRAMS / program), *arguments], cwd=folder)


def install(requirement: str) -> None:
    """Install once for each state of pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + requirement.encode()).hexdigest()
    stamp = VENV / f"installed-{digest[:16]}"
    if stamp.exists():
        return
    print("Installing polrange into .venv ...", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(VENV, with_pip=True)
    if run("python", "-m", "pip", "install", "--quiet", "--editable", requirement):
        sys.exit("pip could not install polrange; its message above gives the cause.")
    stamp.touch()


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an old Python meets first
        sys.exit("polrange needs Python 3.11 or later.")
    task = sys.argv[1:2]
    if task == ["demo"]:
        install(".")
        return run("polrange", *sys.argv[1:], folder=None)
    if task == ["check"]:
        install(".[dev]")
        failed = [" ".join(check) for check in CHECKS if run(*check)]
        if failed:
            sys.exit("Failed: " + "; ".join(failed))
        return 0
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(main())
