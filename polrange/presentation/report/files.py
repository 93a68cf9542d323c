"""Writing the page and its plots. Each file appears whole or not at all, and no input is replaced."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from polrange.errors import PolrangeError, UsageError
from polrange.presentation.report import drawing
from polrange.presentation.report.content import Report
from polrange.presentation.report.page import render_page
from polrange.presentation.report.plots import Plot, list_plots
from polrange.storage.whole_file import whole_file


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
    check_not_inputs(report, [page_path, *plot_paths.values()])
    drawn = []
    with drawing.report_style():
        for plot in track(plots):
            figure = plot.draw()
            if report.simulated_files:
                drawing.mark_simulated(figure)
            drawn.append((plot, svg := drawing.as_svg(figure)))
            if plot_paths:
                write_file(plot_paths[plot.stem], svg if plot_format == "svg" else drawing.as_png(figure))
    write_file(page_path, render_page(report, drawn).encode())
    return len(plots)


def check_not_inputs(report: Report, paths: Sequence[Path]) -> None:
    for path in paths:
        if path.exists() and any(map(path.samefile, report.inputs.files)):
            raise UsageError(f"{path} is one of the inputs, and is kept. Choose another name.")


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path, overwrite=True) as file:
            file.write(content)
    except OSError as error:
        raise PolrangeError(
            f"{path} could not be written: {error.strerror}. Close any program that has it open, free some "
            "disk space, or choose another place."
        ) from error
