"""Writing the page and its plots. Each file appears whole or not at all, and no input is replaced."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from polrange.errors import PolrangeError, UsageError
from polrange.presentation.report import drawing
from polrange.presentation.report.content import Report
from polrange.presentation.report.page import render_page
from polrange.presentation.report.plots import Plot, list_plots


def write_report(
    report: Report,
    page_path: Path,
    plots_folder: Path | None = None,
    plot_format: str = "png",
    track: Callable[[Sequence[Plot]], Iterable[Plot]] = iter,
) -> int:
    """Returns the number of plots. `track` wraps them, to show progress."""
    plots = list_plots(report)
    plot_paths = {plot.stem: plots_folder / f"{plot.stem}.{plot_format}" for plot in plots if plots_folder}
    for path in (page_path, *plot_paths.values()):
        if path.exists() and any(map(path.samefile, [*report.inputs.files, *report.known])):
            raise UsageError(f"{path} is one of the inputs, and is kept. Choose another name.")
    drawn = []
    with drawing.report_style():
        for plot in track(plots):
            figure = plot.draw()
            if report.simulated_files:
                drawing.mark_simulated(figure)
            drawn.append((plot, svg := drawing.as_svg(figure)))
            if plot_paths:
                _write_whole(plot_paths[plot.stem], svg if plot_format == "svg" else drawing.as_png(figure))
    _write_whole(page_path, render_page(report, drawn).encode())
    return len(plots)


def _write_whole(path: Path, content: bytes) -> None:
    draft = path.parent / f".polrange-{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PolrangeError(
            f"{path} could not be written: {error.strerror}. Close any program that has it open, free some "
            "disk space, or choose another place."
        ) from error
