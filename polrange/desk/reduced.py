"""Reducing scan files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from polrange.analysis.arrays import Complexes, Floats
from polrange.analysis.frequencies import describe_hz
from polrange.analysis.inputs import PairRatio
from polrange.analysis.reduction.model import TooFewSamples
from polrange.analysis.reduction.notices import scan_notices
from polrange.analysis.reduction.reduce import Reduction, reduce_samples
from polrange.analysis.reduction.scan_checks import UncoupledPair
from polrange.analysis.solution.measurements import ratio_uncertainty
from polrange.errors import PolrangeError
from polrange.notices import Notice
from polrange.storage.scan_file import DamagedScan, Scan, load_scan


@dataclass(frozen=True)
class ReducedScan:
    """One scan's pair ratio M = ρ_transmit · ρ_receive. Arrays run along `frequency_hz`."""

    scan: Scan
    reduction: Reduction
    notices: list[Notice]

    @property
    def warnings(self) -> list[str]:
        return [notice.text for notice in self.notices]

    @property
    def transmit(self) -> str:
        return self.scan.transmit

    @property
    def receive(self) -> str:
        return self.scan.receive

    @property
    def frequency_hz(self) -> Floats:
        return self.reduction.frequency_hz

    @property
    def ratio(self) -> Complexes:
        return self.reduction.ratio

    @property
    def u_ratio_db(self) -> Floats:
        return np.asarray(self.uncertainty[0])

    @property
    def u_ratio_deg(self) -> Floats:
        return np.asarray(self.uncertainty[1])

    @cached_property
    def uncertainty(self) -> Floats:
        return ratio_uncertainty(self.pair_ratio)

    @cached_property
    def pair_ratio(self) -> PairRatio:
        header, reduction = self.scan.header, self.reduction
        return reduction.pair_ratio(header.transmit, header.receive, str(self.scan.path), header.site)


def reduce_scan(scan: Scan, gate_ns: float | None, quarter_turn_deg: float | None = None) -> ReducedScan:
    """`quarter_turn_deg` overrules the stored uncertainty of a hand-set quarter turn."""
    header, subject, samples = scan.header, str(scan.path), scan.samples
    site = (
        header.site
        if quarter_turn_deg is None
        else replace(header.site, quarter_turn_uncertainty_deg=quarter_turn_deg)
    )
    try:
        reduction = reduce_samples(samples, scan.blocks, header.frequency_hz, site, gate_ns)
    except DamagedScan:
        raise
    except PolrangeError as error:
        unfinished = "" if scan.finished else " It is unfinished: continue with `polrange acquire --resume`."
        raise type(error)(f"{subject}: {error}{unfinished}") from error
    aperture_m = max(antenna.aperture_m or 0 for antenna in (header.transmit, header.receive))
    # One of several separations is meant to be near.
    aperture_m *= header.run.planned_distance_m is None
    notices = scan_notices(reduction, samples, subject, distance_m=site.distance_m, aperture_m=aperture_m)
    if not scan.finished:
        text = (
            f"{subject}: the scan is unfinished, and only the {samples.phi_deg.size} of "
            f"{scan.done.size} points "
            "that are done are used. If it has stopped, continue with `polrange acquire --resume`."
        )
        notices.insert(0, Notice("unfinished", subject, text))
    return ReducedScan(scan, reduction, notices)


def reduce_files(
    paths: Sequence[Path], gate_ns: float | None, quarter_turn_deg: float | None = None
) -> tuple[list[ReducedScan], list[Notice]]:
    """A scan that has barely begun, or whose antennas do not couple, does not hold up the others."""
    reduced, notices = [], []
    scans = [load_scan(path) for path in paths]
    for scan in scans:
        try:
            reduced.append(reduce_scan(scan, gate_ns, quarter_turn_deg))
            notices += reduced[-1].notices
        except (TooFewSamples, UncoupledPair) as error:
            if (scan.finished and isinstance(error, TooFewSamples)) or (scan is scans[-1] and not reduced):
                raise
            notices.append(Notice("scan-left-out", str(scan.path), f"{error} It is left out."))
    simulated = ", ".join(str(scan.path) for scan in scans if scan.simulated)
    if simulated and any(scan.header.run.instruments is not None and not scan.simulated for scan in scans):
        text = f"Simulated scans are mixed with real ones: {simulated}. Leave them out."
        notices.append(Notice("simulated-and-real", simulated, text))
    for one in reduced:
        if gated := one.reduction.gated:
            low_hz, high_hz = one.frequency_hz[~gated.band_edge][[0, -1]]
            text = (
                f"Gated results are less certain at the band edges, below {describe_hz(low_hz)} and above "
                f"{describe_hz(high_hz)}; their uncertainties allow for it. The gate also removes any fast "
                "ripple of the antennas' own, which they do not."
            )
            notices.append(Notice("gate-edges", "", text))
    return reduced, list(dict.fromkeys(notices))
