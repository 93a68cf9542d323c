"""Sizes beyond which polrange refuses at once. All are far above real use."""

from polrange.errors import UsageError

MAX_POINTS = 2_000_000
MAX_FREQUENCIES = 100_001
MAX_VALUES = 4_000_000_000
MAX_RESULT_ROWS = 1_000_000
MAX_SEPARATIONS = 1000
MAX_WORKBOOK_BYTES = 300_000_000


def check_scan_size(points: int, frequencies: int, subject: str) -> None:
    for count, limit, unit in [
        (points, MAX_POINTS, "grid points"),
        (frequencies, MAX_FREQUENCIES, "frequencies"),
        (points * frequencies, MAX_VALUES, "values (points times frequencies)"),
    ]:
        if count > limit:
            raise UsageError(
                f"{subject} has {count:,} {unit}; the limit is {limit:,}. Use a coarser grid or sweep."
            )


def check_unpacked_size(path: object, size_bytes: int) -> None:
    if size_bytes > MAX_WORKBOOK_BYTES:
        raise UsageError(
            f"{path} unpacks to at least {size_bytes:,} bytes; the limit for a workbook is "
            f"{MAX_WORKBOOK_BYTES:,}. Save the sheet as CSV."
        )
