"""The commands of a receiver that the user describes, and the templates in them."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from polrange_drivers.link import LinkSettings
from polrange_drivers.settings import ReceiverSettings

HZ_PER_UNIT = {"frequency_hz": 1.0, "frequency_khz": 1e3, "frequency_mhz": 1e6, "frequency_ghz": 1e9}
_READINGS = [{"real", "imag"}] + [
    {amplitude, phase} for amplitude in ("amplitude_db", "amplitude") for phase in ("phase_deg", "phase_rad")
]
_NUMBER = r"[-+]? *(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
FIELD = re.compile(r"\{(\w+)(?::([+ ]?\d{0,2}\.\d[feE]))?\}")

Line = Annotated[str, Field(pattern=r"^[ -~]+$")]
Lines = Annotated[list[Line], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]


def fields(template: str) -> list[str]:
    return [field[1] for field in FIELD.finditer(template)]


def filled(template: str, frequency_hz: float) -> str:
    """With the frequency as a plain decimal, unless the template gives a format."""
    return FIELD.sub(
        lambda field: format(round(frequency_hz, 3) / HZ_PER_UNIT[field[1]], field[2] or ".15g"), template
    )


def pattern(template: str) -> re.Pattern[str]:
    """In a template, * stands for any text and a field for a number. Blanks may be more or fewer."""
    text = ""
    for index, part in enumerate(FIELD.sub(r"\0\1\0", template.strip()).split("\0")):
        if index % 2:
            # The whole of a number: 12 must not pass for 1 and 2, nor -3 for 3.
            text += rf"\s*(?P<{part}>(?:(?=[-+])|(?<![-+.\d]))(?>{_NUMBER}))\s*"
        else:
            text += r"\s*".join(".*?".join(map(re.escape, word.split("*"))) for word in part.split())
    return re.compile(text, re.ASCII)


class TemplateSettings(ReceiverSettings, LinkSettings):
    write_end: str = Field(default="\n", pattern=r"^[\x00-\x7f]*$")
    read_end: str = Field(default="\n", pattern=r"^[\x00-\x7f]+$")
    acknowledgement: Line | None = None
    """The reply to each command that is no query, if there is one."""
    identity_query: Line | None = None
    identity_reply: Line = "*"
    setup: Lines = Field(default_factory=list)
    set_frequency: Line | None = None
    frequency_query: Line | None = None
    frequency_reply: Line = "{frequency_hz}"
    settle_s: float = Field(default=0, ge=0, le=600)
    """Waited before each value. A receiver with no trigger needs this long to forget the last one."""
    trigger: Line | None = None
    done_query: Line | None = None
    done_reply: Line = "1"
    read_query: Line
    read_reply: Line
    conjugate_phase: bool = False
    """True if its phase rises as the path grows longer."""
    error_query: Line | None = None
    rf_on: Line | None = None
    rf_off: Line | None = None

    @model_validator(mode="after")
    def _templates_make_sense(self) -> Self:
        names = fields(self.read_reply)
        if len(names) != 2 or set(names) not in _READINGS:
            raise ValueError(
                "read_reply needs {real} and {imag}, or {amplitude_db} or {amplitude} with {phase_deg} or "
                "{phase_rad}"
            )
        for key in ("set_frequency", "frequency_reply"):
            template = getattr(self, key)
            if template and (len(fields(template)) != 1 or fields(template)[0] not in HZ_PER_UNIT):
                raise ValueError(f"{key} needs one of {', '.join(f'{{{name}}}' for name in HZ_PER_UNIT)}")
        others = [self.acknowledgement, self.identity_reply, self.done_reply, self.trigger, *self.setup]
        if any(fields(text) for text in others if text):
            raise ValueError("only set_frequency, frequency_reply and read_reply may hold a field in braces")
        if (self.rf_on is None) != (self.rf_off is None):
            raise ValueError("rf_on and rf_off go together")
        if not self.trigger and "settle_s" not in self.model_fields_set:
            raise ValueError("give trigger, or settle_s for the time that it needs to forget the last angle")
        return self
