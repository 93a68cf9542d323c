"""Guiding the operator from one pair to the next."""

import math
from dataclasses import dataclass, replace

from polrange.acquisition.campaign.pairs import Antennas, Pair, changes
from polrange.acquisition.hardware.axis import Axis
from polrange.acquisition.hardware.equipment import Equipment
from polrange.acquisition.operator import Operator, rf_state
from polrange.errors import UsageError
from polrange.storage.run_record import AxisZero
from polrange.storage.scan_file import Scan
from polrange.storage.scan_layout import ScanHeader

_ENDS = {"phi": "transmit", "chi": "receive"}
_LARGEST_JOG_DEG = 180


@dataclass(frozen=True)
class Mounting:
    """One antenna as it sits on one axis."""

    name: str | None
    """Kept only while the antenna is known to have stayed mounted, and has not been levelled again."""
    offset_deg: float = 0.0


@dataclass(frozen=True)
class Mounted:
    pair: Pair
    ends: dict[str, Mounting]

    @staticmethod
    def of(scan: Scan) -> "Mounted":
        """As when this acquired scan was taken."""
        offsets = scan.header.run.zero_offsets or {}
        antennas = {"phi": scan.header.transmit, "chi": scan.header.receive}
        ends = {axis: Mounting(one.mounting, offsets[axis].offset_deg) for axis, one in antennas.items()}
        return Mounted((antennas["phi"].name, antennas["chi"].name), ends)

    def recorded_in(self, header: ScanHeader, equipment: Equipment) -> ScanHeader:
        zeros = {
            axis: AxisZero(equipment.axes[axis].settings.zero_deg, end.offset_deg)
            for axis, end in self.ends.items()
        }
        return replace(
            header,
            transmit=replace(header.transmit, mounting=self.ends["phi"].name),
            receive=replace(header.receive, mounting=self.ends["chi"].name),
            run=replace(header.run, zero_offsets=zeros),
        )

    def apply(self, equipment: Equipment) -> None:
        for name, axis in equipment.axes.items():
            axis.angles = replace(axis.angles, offset_deg=self.ends[name].offset_deg)


def instructions(antennas: Antennas, before: Pair | None, pair: Pair) -> str:
    sentences = {
        "mount": "Mount '{name}' on the {end} axis ({axis}).",
        "connect": "On the {end} axis ({axis}), move the cable to port '{name}'.",
        "keep": "Leave '{name}' on the {end} axis ({axis}).",
    }
    return " ".join(
        sentences[action].format(name=name, end=_ENDS[axis], axis=axis)
        for axis, name, action in changes(antennas, before, pair)
    )


def make_safe(equipment: Equipment, operator: Operator, staying: str | None = None) -> None:
    """Before anybody goes onto the range: RF off, and the axes at zero."""
    rf_is_off = equipment.set_rf(False)
    equipment.go_home(but=staying)
    if operator.prompts:
        axes = (
            f"{staying} stays where it is, the other axis is at zero" if staying else "The axes are at zero"
        )
        operator.tell(f"{axes}, and {rf_state(rf_is_off)}")


def remount(
    equipment: Equipment,
    operator: Operator,
    antennas: Antennas,
    before: Mounted | None,
    pair: Pair,
    label: str,
    may_stay: str | None = None,
) -> Mounted:
    """Bring the axes to zero, and have the pair mounted and levelled. `label` names any new mounting.

    An antenna whose mounting has a name is known to be level. If that is so on the axis `may_stay`, that axis
    stays where it is. If it is so on both, nothing is levelled, so that two ports share their mountings.
    """
    pair_before = before.pair if before else None
    actions = {axis: action for axis, _, action in changes(antennas, pair_before, pair)}
    ends = {
        axis: before.ends[axis] if before and action != "mount" else Mounting(None)
        for axis, action in actions.items()
    }
    is_level = all(end.name for end in ends.values())
    if is_level and "connect" not in actions.values():
        return Mounted(pair, ends)
    staying = may_stay if may_stay and ends[may_stay].name else None
    Mounted(pair, ends).apply(equipment)
    make_safe(equipment, operator, staying)
    if operator.prompts:
        operator.tell(instructions(antennas, pair_before, pair))
        operator.ask("Press Enter when that is done and everyone is clear of the axes: ")
        if equipment.slide:
            equipment.slide.come_to_rest()
        for name, antenna in zip(_ENDS, pair, strict=True):
            axis = equipment.axes[name]
            if name == staying or is_level:
                # Nobody should have touched it. A jump is a fault.
                axis.resting_position_deg()
                continue
            # Mounting may have pushed the axis.
            axis.come_to_rest()
            axis.go_home()
            _jog_level(axis, antenna, operator)
            if axis.angles.offset_deg != ends[name].offset_deg:
                ends[name] = Mounting(None, axis.angles.offset_deg)
    for name, antenna in zip(_ENDS, pair, strict=True):
        if ends[name].offset_deg:
            operator.tell(f"'{antenna}' is taken as level at {ends[name].offset_deg:+g} deg from zero_deg.")
    return Mounted(
        pair, {axis: replace(end, name=end.name or f"{axis} {label}") for axis, end in ends.items()}
    )


def _jog_level(axis: Axis, antenna: str, operator: Operator) -> None:
    prompt = (
        f"Level '{antenna}': type degrees to jog {axis.angles.name} (+ is clockwise), or Enter if level: "
    )
    while answer := operator.ask(prompt).strip():
        try:
            jog_deg = float(answer.replace(",", "."))
        except ValueError:
            jog_deg = math.nan
        if not abs(jog_deg) <= _LARGEST_JOG_DEG:
            operator.tell(f"Type a number such as 0.5 or -2, up to {_LARGEST_JOG_DEG}.")
            continue
        jogged = replace(axis.angles, offset_deg=round(axis.angles.offset_deg + jog_deg, 9))
        try:
            home_deg = jogged.home_deg
        except UsageError as error:
            operator.tell(str(error))
            continue
        if abs(home_deg - axis.angles.home_deg) > _LARGEST_JOG_DEG:
            # Someone with a hand on the antenna does not expect a whole turn.
            warning = f"That passes a limit, so {jogged.name} must go the long way round. Type y to let it: "
            if operator.ask(warning).strip().lower() not in ("y", "yes"):
                continue
        axis.angles = jogged
        axis.go_home()
