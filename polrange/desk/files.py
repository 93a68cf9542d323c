"""From the paths that a user names to the files that they stand for."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from polrange.errors import UsageError
from polrange.storage.scan_file import hdf5_files_in

Paths = str | Path | Iterable[str | Path]


def find_files(paths: Paths) -> list[Path]:
    """Files as given, and the scan files in any folder."""
    files = []
    for path in listed(paths) or [Path()]:
        if path.is_dir():
            if not (inside := hdf5_files_in(path)):
                raise UsageError(
                    f"There is no scan file (*.h5 or *.hdf5) in {path.resolve()}. Run `polrange acquire` or "
                    "`polrange import`, or name the files."
                )
            files += inside
        elif path.exists():
            files.append(path)
        else:
            raise UsageError(f"There is no file or folder {path}.")
    return distinct(files)


def listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def distinct(paths: Sequence[Path]) -> list[Path]:
    return list({path.resolve(): path for path in paths}.values())
