import pytest
from matplotlib.figure import Figure

from polrange.presentation.report import plots


@pytest.fixture
def blank_plots(monkeypatch):
    """Drawing takes most of a report's time, which a test of its words can save."""
    for name in ("ellipse", "sweep", "sphere", "scatter", "pair"):
        monkeypatch.setattr(plots, f"{name}_figure", lambda *_: Figure((1, 1)))
