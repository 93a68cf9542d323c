"""Whatever the angles, each point keeps its own, counts once, and sits in a grid of modest size."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrange.storage.importing.grid import wrapped_deg
from polrange.storage.importing.points import gather
from polrange.storage.importing.readings import Account, Readings
from tests.storage.importing.helpers import RATIO, assert_right, grid, imported, row, rows, save, table


def jittered(positions, jitter_deg):
    return (
        positions + np.random.default_rng(1).uniform(-jitter_deg, jitter_deg, np.shape(positions))
    ).tolist()


def reduced_ratios(polrange):
    results = polrange.json("reduce")["results"]
    return [10 ** (one["ratio_db"] / 20) * np.exp(1j * np.radians(one["ratio_deg"])) for one in results]


@pytest.mark.parametrize("start", [0, -180])
@pytest.mark.parametrize("jitter_deg", [0, 0.05])
def test_both_ends_of_a_turn_make_one_point(polrange, start, jitter_deg):
    positions = grid(range(start, start + 361, 45), range(start, start + 361, 90))
    scan, warnings = imported(polrange, save(table(rows(jittered(positions, jitter_deg)))))
    assert_right(scan)
    assert scan.header.phi_deg.tolist() == list(range(start, start + 360, 45))
    assert scan.header.chi_deg.tolist() == list(range(start, start + 360, 90))
    assert bool(scan.point_members) == bool(jitter_deg)
    assert warnings == []


RANDOM = np.random.default_rng(2)
LAYOUTS = {
    "jitter": (jittered(grid(range(0, 360, 15)), 1), (24, 4)),
    "jittered single scan": (jittered(grid(range(360), [30]), 0.1), (360, 1)),
    "part of a turn across zero": (grid([*range(300, 360, 10), *range(0, 130, 10)]), (19, 4)),
    "fine steps near a null": (grid([*range(0, 360, 30), 89, 89.5, 90.5, 91]), (16, 4)),
    "steps that do not divide a turn": (grid(range(0, 360, 7)), (52, 4)),
    "missing points": (
        [one for n, one in enumerate(grid(range(0, 360, 15))) if n % 7 and one[0] != 45],
        (24, 4),
    ),
    "read on the move": ([(phi + RANDOM.uniform(0, 7), chi) for phi, chi in grid(range(0, 357, 7))], (51, 4)),
    "scattered": (RANDOM.uniform(0, 360, (400, 2)).tolist(), (20, 20)),
    "two crossed cuts": (grid(range(0, 360, 6), [0]) + grid([0], range(6, 360, 6)), (11, 11)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_reduce_to_the_true_ratio(polrange, layout):
    positions, shape = LAYOUTS[layout]
    scan, warnings = imported(polrange, save(table(rows(positions))))
    assert_right(scan, len(positions))
    assert (scan.done.shape, scan.finished, warnings) == (shape, True, [])
    assert reduced_ratios(polrange) == pytest.approx([RATIO] * 2, abs=1e-5)


def test_each_frequency_keeps_its_angle_in_continuous_motion(polrange):
    body = [row(phi + 0.4 * n, chi, 8e9 + n * 1e8) for phi, chi in grid(range(0, 360, 15)) for n in range(5)]
    assert imported(polrange, save(table(body)))[1] == []
    assert reduced_ratios(polrange) == pytest.approx([RATIO] * 5, abs=1e-5)


def test_angles_that_scatter_between_frequencies_get_a_warning(polrange):
    body = [
        row(*angles, 8e9 + n % 9 * 1e8) for n, angles in enumerate(jittered(np.repeat(grid(), 9, 0), 0.1))
    ]
    scan, warnings = imported(polrange, save(table(body)))
    assert scan.voltage.shape == (8, 4, 9)
    assert "--frequency" in warnings[0]


def test_a_position_that_lacks_a_frequency_is_not_done(polrange):
    scan, warnings = imported(polrange, save(table(rows()[:-1])))
    assert_right(scan, 31)
    assert "line 64" in warnings[0]


def test_repeats_are_averaged_on_request(polrange):
    body = [[*one[:3], one[3] + 20 * np.log10(gain), one[4]] for gain in (0.9, 1.1) for one in rows()]
    scan, warnings = imported(polrange, save(table(body)), "--average")
    assert_right(scan)
    assert "18 %" in warnings[0]


def test_jitter_between_repeats_is_no_disagreement(polrange):
    scan, warnings = imported(polrange, save(table(rows(jittered(grid() * 2, 0.8)))))
    assert (scan.done.shape, warnings) == ((8, 4), [])
    assert reduced_ratios(polrange) == pytest.approx([RATIO] * 2, abs=1e-4)


def test_a_turn_that_does_not_close_gets_a_warning(polrange):
    body = [[*one[:4], one[4] + one[0] / 20] for one in rows(grid(range(0, 361, 45)))]
    assert "does not close" in imported(polrange, save(table(body)))[1][0]


@given(
    st.lists(st.tuples(st.integers(0, 59), st.integers(0, 59)), min_size=1, max_size=200, unique=True),
    st.floats(-720, 720),
    st.sampled_from([0, 0.001, 0.3]),
)
def test_any_positions_keep_their_angles_in_a_small_grid(steps, offset_deg, jitter_deg):
    phi_deg, chi_deg = np.transpose(jittered(6.0 * np.array(steps) + offset_deg, jitter_deg))
    labels = np.arange(1, len(steps) + 1, dtype=np.complex64)[:, None]
    readings = Readings(phi_deg, chi_deg, np.array([1e9]), np.zeros(len(steps), int), labels, str)
    points = gather(readings, False, Account())
    source, plan = points.voltage[:, 0].real.astype(int) - 1, points.grid
    assert sorted(source) == list(range(len(steps)))
    assert len(set(zip(plan.phi_index, plan.chi_index, strict=True))) == len(steps)
    assert plan.phi_deg.size * plan.chi_deg.size <= 4.5 * len(steps)
    for axis, read_deg in (("phi", phi_deg), ("chi", chi_deg)):
        planned_deg = getattr(plan, f"{axis}_deg")
        stored_deg = points.members.get(f"{axis}_read_deg", planned_deg[getattr(plan, f"{axis}_index")])
        assert np.abs(wrapped_deg(stored_deg - read_deg[source])).max() < 2e-6
        assert (np.diff(planned_deg) > 0).all()
