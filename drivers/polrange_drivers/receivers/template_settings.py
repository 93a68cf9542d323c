"""The commands of a receiver that the user describes, and the templates in them."""

import re
from string import Formatter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from polrange_drivers.link import LinkSettings
from polrange_drivers.settings import ReceiverSettings

HZ_PER_UNIT = {"frequency_hz": 1.0, "frequency_khz": 1e3, "frequency_mhz": 1e6, "frequency_ghz": 1e9}
_READINGS = [{"real", "imag"}] + [
    {amplitude, phase} for amplitude in ("amplitude_db", "amplitude") for phase in ("phase_deg", "phase_rad")
]
_NUMBER = r"[-+]? *(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

Line = Annotated[str, Field(pattern=r"^[ -~]+$")]
LineEnd = Literal["\n", "\r", "\r\n"]


def fields(template: str) -> list[str]:
    """The names in braces. In a reply, {} stands for text that does not matter."""
    return [name for _, name, _, _ in Formatter().parse(template) if name]


def filled(template: str, frequency_hz: float) -> str:
    """With the frequency as a plain decimal, unless the template gives a format."""
    text = ""
    for literal, name, layout, _ in Formatter().parse(template):
        text += literal
        if name:
            value = frequency_hz / HZ_PER_UNIT[name]
            plain = f"{round(frequency_hz, 3) / HZ_PER_UNIT[name]:.15g}"
            text += format(value, layout) if layout else plain
    return text


def pattern(template: str) -> re.Pattern[str]:
    """Matches what the template describes, however it is spaced, with a group for each name."""
    parts = []
    for literal, name, _, _ in Formatter().parse(template):
        words = r"\s*".join(map(re.escape, literal.split()))
        # A blank alone is a separator, or 12 would be read as 1 and 2.
        parts.append(rf"\s*{words}\s*" if words else r"(?:\s+|(?=[-+]))" if literal else "")
        parts.append(f"(?P<{name}>{_NUMBER})" if name else ".*?" if name == "" else "")
    return re.compile("".join(parts), re.ASCII)


class TemplateSettings(ReceiverSettings, LinkSettings):
    write_end: LineEnd = "\n"
    read_end: LineEnd = "\n"
    acknowledgement: Line | None = None
    """The reply to each command that is no query, if there is one."""
    identity_query: Line | None = None
    identity_contains: Line | None = None
    setup_commands: list[Line] = Field(default_factory=list)
    frequency_command: Line | None = None
    frequency_query: Line | None = None
    frequency_reply: Line = "{frequency_hz}"
    settle_s: float = Field(default=0, ge=0, le=600)
    """Waited before each value. A receiver with no trigger needs this long to forget the last one."""
    trigger_command: Line | None = None
    done_query: Line | None = None
    done_reply: Line = "1"
    read_query: Line
    read_reply: Line
    conjugate_phase: bool = False
    """True if its phase rises as the path grows longer."""
    error_query: Line | None = None
    rf_on_command: Line | None = None
    rf_off_command: Line | None = None

    @model_validator(mode="after")
    def _templates_make_sense(self) -> Self:
        names = fields(self.read_reply)
        if len(names) != 2 or set(names) not in _READINGS:
            raise ValueError(
                "read_reply needs {real} and {imag}, or {amplitude_db} or {amplitude} with {phase_deg} or "
                "{phase_rad}"
            )
        if re.search(r"\}\{", self.read_reply + " " + self.frequency_reply):
            raise ValueError("fields in a reply need something between them, such as a comma or a blank")
        for key in ("frequency_command", "frequency_reply"):
            template = getattr(self, key)
            if template and (len(fields(template)) != 1 or fields(template)[0] not in HZ_PER_UNIT):
                raise ValueError(f"{key} needs one of {', '.join(f'{{{name}}}' for name in HZ_PER_UNIT)}")
        if self.frequency_command:
            filled(self.frequency_command, 1e9)
        for first, second in [("identity_query", "identity_contains"), ("rf_on_command", "rf_off_command")]:
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together")
        if not self.trigger_command and "settle_s" not in self.model_fields_set:
            raise ValueError(
                "give trigger_command, or settle_s for the time that it needs to forget the last angle"
            )
        return self
