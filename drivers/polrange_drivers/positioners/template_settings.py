"""The keys of the `template` positioner, and how its commands and replies are written."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from polrange_drivers.link import LinkSettings
from polrange_drivers.positioners.controller import require_one_turn
from polrange_drivers.receivers.template_settings import pattern
from polrange_drivers.settings import AxisSettings

FIELD = re.compile(r"\{(position|speed)(?::([+ ]?\d{0,2}\.(\d)f))?\}")
_DEFAULT_DECIMALS = 3


def _sendable(text: str) -> str:
    if not text.isascii():
        raise ValueError("commands and replies must be plain ASCII")
    if re.search(r"\{\w.*?\}", FIELD.sub("", text)):
        raise ValueError(
            "the fields are {position} and {speed}, with an optional format as in {position:07.2f}"
        )
    return text


Text = Annotated[str, AfterValidator(_sendable)]
Commands = Annotated[list[Text], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
"""One command or several. Where a reply is wanted, it is to the last."""


class TemplateSettings(AxisSettings, LinkSettings):
    write_end: Text = "\n"
    read_end: Text = Field(default="\n", min_length=1)
    acknowledgement: Text | None = None
    """The reply to every command that is not a query, if there is one."""
    identity_query: Commands = Field(default_factory=list)
    identity_reply: Text = "*"
    setup: Commands = Field(default_factory=list)
    move: Commands
    stop: Commands = Field(min_length=1)
    position_query: Commands = Field(min_length=1)
    position_reply: Text = "{position}"
    done_query: Commands = Field(default_factory=list)
    busy_reply: Text | None = None
    done_reply: Text | None = None
    fault_query: Commands = Field(default_factory=list)
    no_fault_reply: Text | None = None
    counts_per_deg: float = Field(default=1, gt=0)
    """The controller's units in one degree."""
    wraps: bool = False
    reports_while_moving: bool = True

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if fields(self.move).count("position") != 1 or fields([self.position_reply]) != ["position"]:
            raise ValueError("move and position_reply must each hold {position} once")
        queries = [*self.identity_query, *self.position_query, *self.done_query, *self.fault_query]
        replies = [
            self.acknowledgement,
            self.identity_reply,
            self.busy_reply,
            self.done_reply,
            self.no_fault_reply,
        ]
        if fields([*self.setup, *self.stop, *queries, *filter(None, replies)]):
            raise ValueError("only move and position_reply may hold {position} or {speed}")
        if len({bool(self.done_query), self.busy_reply is not None, self.done_reply is not None}) > 1:
            raise ValueError("done_query, busy_reply and done_reply go together")
        if self.done_query and self.busy_reply == self.done_reply:
            raise ValueError("busy_reply and done_reply must differ")
        if bool(self.fault_query) != (self.no_fault_reply is not None):
            raise ValueError("fault_query and no_fault_reply go together")
        if not self.reports_while_moving and not self.done_query:
            raise ValueError("reports_while_moving = false needs a done_query")
        if self.wraps:
            require_one_turn(self)
        return self

    @property
    def steps_per_count(self) -> int:
        """How finely `move` writes a position."""
        (field,) = (one for one in FIELD.finditer("\n".join(self.move)) if one[1] == "position")
        return int(10 ** int(field[3] or _DEFAULT_DECIMALS))


def fields(templates: list[str]) -> list[str]:
    return [field[1] for template in templates for field in FIELD.finditer(template)]


def filled(template: str, **values: float) -> str:
    # Adding 0.0 turns -0.0 into 0.0: to some controllers, -0 means something else.
    return FIELD.sub(
        lambda field: format(values[field[1]] + 0.0, field[2] or f".{_DEFAULT_DECIMALS}f"), template
    )


def matched(template: str | None, text: str) -> re.Match[str] | None:
    return None if template is None else pattern(template).fullmatch(text.strip())
