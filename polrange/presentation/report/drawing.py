"""What all plots share: their look, users' text inside them, and saving. No pyplot, so no window opens."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import matplotlib
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from polrange.analysis.solution.results import Polarization
from polrange.presentation.text import printable

PAGE_WIDTH_IN = 7.0
INK = "#1c2733"
GREY = "#6b7683"
FAINT = "#dde2e7"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE = "#0072b2", "#d55e00"
PALETTE = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
SENSE_COLOURS = {"right": BLUE, "left": ORANGE}

_CAPTION_SHARES = {"center": 0.94, "left": 0.5, "right": 0.48}
_FONT = "DejaVu Sans"
_STYLE = {
    "font.size": 7,
    "font.sans-serif": [_FONT, "Verdana", "Arial"],
    # A dollar sign in a name is not mathematics.
    "text.parse_math": False,
    "text.color": INK,
    # So that a text's width is in proportion to its size.
    "text.hinting": "no_hinting",
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    # Fixed, so that matplotlib need not measure every tick to place a title.
    "axes.titley": 1.0,
    "axes.labelcolor": INK,
    "axes.labelpad": 2,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.5,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "legend.fontsize": 6.5,
    "legend.handlelength": 1.3,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.1,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.3,
    "hatch.linewidth": 0.4,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {
            "labelsize": 6.5,
            "color": GREY,
            "labelcolor": INK,
            "major.size": 2,
            "major.width": 0.5,
            "major.pad": 2,
        }.items()
    },
    # Text stays text, so that the viewer's fonts supply any glyph.
    "svg.fonttype": "none",
    "svg.hashsalt": "polrange",
}


@contextmanager
def report_style() -> Iterator[None]:
    """Draw and save inside this. It also sets aside the user's own matplotlibrc."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def axes_at(figure: Figure, left_in: float, bottom_in: float, width_in: float, height_in: float) -> Axes:
    """Fixed places draw several times as fast as a layout engine's."""
    across_in, up_in = figure.get_size_inches()
    return figure.add_axes((left_in / across_in, bottom_in / up_in, width_in / across_in, height_in / up_in))


def add_title(figure: Figure, title: str, detail: str) -> None:
    """In a narrow figure the detail goes under the title, and in a wide one beside it."""
    across_in, up_in = figure.get_size_inches()
    top = 1 - 0.15 / up_in
    if across_in < PAGE_WIDTH_IN:
        figure.text(0.5, top, title, ha="center", size=8.5, weight="bold")
        figure.text(0.5, top - 0.14 / up_in, detail, ha="center", size=6.5, color=GREY, gid="detail")
    else:
        figure.text(0.005, top, title, size=8.5, weight="bold")
        figure.text(0.995, top, detail, ha="right", size=6.5, color=GREY, gid="detail")


def mark_simulated(figure: Figure) -> None:
    """A plot may be copied out of its page, so each says so itself."""
    for text in figure.texts:
        if text.get_gid() == "detail":
            text.set_text(f"{text.get_text()}, simulated")


def short(text: str, most: int = 20) -> str:
    """Cut in the middle, since names that differ mostly do so at one end. A wide glyph counts as two."""
    text = printable(text)
    most = most * len(text) // max(1, sum(1 + (character >= "\u2e80") for character in text))
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}…{text[len(text) - most // 2 :]}"


def basis(result: Polarization, most: int) -> str:
    """Which pairs the result rests on."""
    return f"set {short(', '.join(result.set), most)}" if result.set else "all pairs"


def as_svg(figure: Figure) -> bytes:
    _fit_captions(figure)
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", dpi=200, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    return buffer.getvalue()


def as_png(figure: Figure) -> bytes:
    """This may rewrite the figure's text, so make any SVG first."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            _supply_glyphs(text)
    _fit_captions(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200, metadata={"Software": None})
    return buffer.getvalue()


def _fit_captions(figure: Figure) -> None:
    """Shrink a title that wide letters have made too long for its place."""
    for text in figure.texts:
        room = _CAPTION_SHARES[text.get_horizontalalignment()] * figure.bbox.width
        size_pt = float(text.get_fontsize())
        # Measuring is slow, and no letter is much wider than the font's size.
        if 1.2 * size_pt * len(text.get_text()) * figure.dpi / 72 > room:
            # The text's own renderer may be an earlier SVG's, which measures in other units.
            width = text.get_window_extent(RendererAgg(1, 1, figure.dpi)).width  # type: ignore[no-untyped-call]
            text.set_fontsize(size_pt * min(1, room / width))


def _supply_glyphs(text: Text) -> None:
    """Borrow each missing glyph from an installed font, or else spell out its code point."""
    families = {character: _family_with(character) for character in text.get_text()}
    text.set_text("".join(one if families[one] else f"[U+{ord(one):04X}]" for one in text.get_text()))
    borrowed = sorted({family for family in families.values() if family and family != _FONT})
    if borrowed:
        text.set(fontfamily=[_FONT, *borrowed], fontweight="normal")


@cache
def _family_with(character: str) -> str | None:
    if character == "\n" or font_manager.get_font(font_manager.findfont(_FONT)).get_char_index(
        ord(character)
    ):
        return _FONT
    for font in font_manager.fontManager.ttflist:
        # Matplotlib's other fonts hold mathematics and placeholders.
        if font.fname.startswith(matplotlib.get_data_path()) or (font.style, font.weight) != ("normal", 400):
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):
            continue
    return None
