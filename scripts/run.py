"""Set up .venv, then run the demo or every check. Needs only Python 3.11 or later.

python scripts/run.py demo [DIR]
python scripts/run.py check
"""

import hashlib
import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
# These run side by side, and then the tests.
STATIC_CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy", "--platform", "linux"],
    ["mypy", "--platform", "win32", "--cache-dir", ".mypy_cache/win32"],
    ["lint-imports"],
]
TESTS = ["pytest", "-q", "-n", "4", "--dist", "worksteal"]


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
    make_paths_relative(VENV)
    stamp.touch()


def make_paths_relative(environment: Path) -> None:
    """pip notes the clone's path in UTF-8, which Python 3.11 misreads on Windows if it has an accent."""
    for note in environment.glob("**/site-packages/*polrange*.pth"):
        folders = [note.parent / line for line in note.read_text(encoding="utf-8").splitlines()]
        relative = [os.path.relpath(folder.resolve(), note.parent.resolve()) for folder in folders]
        note.write_text("\n".join(relative) + "\n", encoding="utf-8")


def failed_checks() -> list[list[str]]:
    def passes(check: list[str]) -> bool:
        command, utf8 = [str(PROGRAMS / check[0]), *check[1:]], os.environ | {"PYTHONUTF8": "1"}
        done = subprocess.run(command, cwd=ROOT, env=utf8, capture_output=True)
        sys.stdout.buffer.write(f"$ {' '.join(check)}\n".encode() + done.stdout + done.stderr)
        sys.stdout.flush()
        return done.returncode == 0

    with ThreadPoolExecutor() as pool:
        passed = list(pool.map(passes, STATIC_CHECKS))
    passed.append(run(*TESTS) == 0)
    return [check for check, good in zip([*STATIC_CHECKS, TESTS], passed, strict=True) if not good]


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an old Python meets first
        sys.exit("polrange needs Python 3.11 or later.")
    task = sys.argv[1:2]
    if task == ["demo"]:
        install(".")
        return run("polrange", *sys.argv[1:], folder=None)
    if task == ["check"]:
        install(".[dev]")
        failed = [" ".join(check) for check in failed_checks()]
        if failed:
            sys.exit("Failed: " + "; ".join(failed))
        return 0
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(main())
