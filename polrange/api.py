"""The public functions for a notebook or a script. docs/python.md lists what they return."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from polrange.analysis.inputs import Site
from polrange.analysis.solution.options import SolveOptions, Tilt
from polrange.desk.files import Paths, listed
from polrange.desk.reduced import ReducedScan, reduce_scan
from polrange.storage.scan_file import Scan, load_scan

if TYPE_CHECKING:
    from polrange.analysis.solution.results import Solution


def reduce(scan: Scan | str | Path, *, gate_ns: float | None = None) -> ReducedScan:
    """Reduce one scan to its pair ratio M, from the points that are done.

    `gate_ns` is a time gate's full width. Two nearly linear antennas give a ratio near 1:

    >>> pair = polrange.reduce("1-2.h5")
    >>> pair.transmit, pair.receive
    ('1', '2')
    >>> print(abs(pair.ratio).round(2))
    [1.08]
    """
    return reduce_scan(scan if isinstance(scan, Scan) else load_scan(scan), gate_ns)


def solve(
    paths: Paths = ".",
    *,
    sets: Sequence[Sequence[str]] = (),
    all_sets: bool = False,
    tilts_deg: Mapping[str, Tilt] | None = None,
    senses: Mapping[str, str] | None = None,
    known: Paths = (),
    gate_ns: float | None = None,
    identical: Sequence[Sequence[str]] = (),
    level_uncertainty_deg: float | None = None,
    same_hand_stray_db: float | None = None,
    iq_image_db: float | None = None,
    through: Paths = (),
    calibrated: bool = False,
    reflections: Mapping[str, str | Path] | None = None,
    ports: Sequence[Sequence[str]] = (),
    uncertainties: Mapping[str, float] | None = None,
) -> "Solution":
    """Solve scan files, folders of them and ratio tables. The options are those of `polrange solve`.

    A tilt is in degrees. To give it at one frequency, write `{"1": {13e9: 90}}`.

    >>> solution = polrange.solve(".", sets=[("1", "2", "5")], tilts_deg={"1": 90})
    >>> probe = solution.results[1]
    >>> print(probe.antenna, probe.axial_ratio_db.round(0), probe.sense, probe.tilt_deg.round(1))
    2 [29.] ['right'] [90.5]
    """
    # Imported here, so that `reduce` does not wait for SciPy.
    from polrange.desk.solving import Sources, solve_files

    options = SolveOptions(
        sets=[[str(name) for name in names] for names in sets],
        all_sets=all_sets,
        tilts_deg={str(name): tilt for name, tilt in (tilts_deg or {}).items()},
        senses={str(name): sense for name, sense in (senses or {}).items()},
        identical=[[str(name) for name in names] for names in identical],
        ports=[[str(name) for name in names] for names in ports],
        site=Site(
            level_uncertainty_deg=level_uncertainty_deg,
            same_hand_stray_db=same_hand_stray_db,
            iq_image_db=iq_image_db,
        ),
        uncertainties=uncertainties or {},
    )
    sources = Sources(
        listed(paths),
        gate_ns,
        listed(known),
        listed(through),
        calibrated,
        reflections={str(name): Path(path) for name, path in (reflections or {}).items()},
    )
    return solve_files(sources, options)[1]
