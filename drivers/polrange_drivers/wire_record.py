"""All that passed between polrange, its drivers and their instruments, as data that fits in a JSON file.

The record has the calls that polrange made as well as the bytes. So a test can make the same calls again,
with the record in the place of the instrument. docs/adding-a-driver.md gives the format.
"""

import base64
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from math import isfinite
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from polrange_drivers import protocols

FORMAT = 1
KINDS = {">": "sent", "<": "received", "x": "dropped", "!": "time-out", "#": "lost", "~": "recovered"}
"""By the `direction` of `Bench.log_wire`. Only `Link` uses the last four."""

_Result = TypeVar("_Result")
_PRINTABLE = bytes(range(32, 127)) + b"\r\n\t"
_PROTOCOL_METHODS = {
    name
    for _, protocol in inspect.getmembers(protocols, inspect.isclass)
    if protocol.__module__ == protocols.__name__
    for name, _ in inspect.getmembers(protocol, inspect.isfunction)
    if not name.startswith("_")
}


class WireRecord:
    """Give one to the `Workbench`, and save `as_json()` when the run is over."""

    def __init__(self, most_bytes: int = 50_000_000) -> None:
        self._events: list[dict[str, Any]] = []
        self._bytes_left = most_bytes
        self._complete = True
        self._in_call = False

    def as_json(self) -> dict[str, Any]:
        """`complete` is false if the traffic passed `most_bytes`. The record then ends after a whole call."""
        return {"format": FORMAT, "complete": self._complete, "events": list(self._events)}

    def add(self, time_s: float, kind: str, **details: Any) -> None:
        if self._complete:
            self._events.append({"time_s": round(time_s, 6), "kind": kind, **details})

    def add_traffic(self, time_s: float, instrument: str, address: str, direction: str, data: bytes) -> None:
        self._bytes_left -= len(data)
        is_text = not data.translate(None, _PRINTABLE)
        content = {"text": data.decode()} if is_text else {"base64": base64.b64encode(data).decode()}
        self.add(time_s, KINDS.get(direction, direction), instrument=instrument, address=address, **content)

    def open_driver(
        self, now_s: Callable[[], float], section: str, settings: BaseModel, create: Callable[[], _Result]
    ) -> _Result:
        """Create the driver, and record each later call of a protocol's method on it."""
        keys = settings.model_dump(mode="json", exclude_unset=True)
        driver = self._call(now_s, section, "open", lambda _: create(), keys)
        for name in _PROTOCOL_METHODS:
            # A class with slots cannot be changed. Its traffic is still recorded.
            with suppress(AttributeError):
                setattr(driver, name, partial(self._call, now_s, section, name, getattr(driver, name)))
        return driver

    def _call(
        self,
        now_s: Callable[[], float],
        section: str,
        name: str,
        method: Callable[..., _Result],
        *arguments: Any,
        **keywords: Any,
    ) -> _Result:
        if self._in_call:
            # The driver calls itself. It will do that again in a replay.
            return method(*arguments, **keywords)
        self._complete = self._complete and self._bytes_left > 0
        given = {"arguments": plain(arguments)} | ({"keywords": plain(keywords)} if keywords else {})
        self.add(now_s(), "call", section=section, method=name, **given)
        self._in_call = True
        try:
            result = method(*arguments, **keywords)
        except BaseException as error:
            self.add(now_s(), "raised", error=type(error).__name__, message=str(error))
            raise
        finally:
            self._in_call = False
        self.add(now_s(), "returned", value=outcome(name, result))
        return result


def data_of(event: Mapping[str, Any]) -> bytes:
    """The exact bytes of an event that has some."""
    return base64.b64decode(event["base64"]) if "base64" in event else event["text"].encode()


def outcome(method: str, result: Any) -> Any:
    """What a call gave. Three values stand for a reading, since the traffic holds all of them."""
    if method == "open":
        return str(result.identity)
    if isinstance(result, protocols.Reading) and (size := result.voltage.size) > 3:
        result = protocols.Reading(result.voltage[[0, size // 2, -1]], result.started_s, result.finished_s)
    return plain(result)


def plain(value: Any) -> Any:
    """In JSON's own types. A complex number becomes [real, imaginary]."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and isfinite(value)):
        return value
    return str(value)
