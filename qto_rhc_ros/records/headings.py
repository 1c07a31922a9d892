"""What a column's heading says: its name however it is spelt, and its unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

_DEGREE, _TURN = math.pi / 180, 2 * math.pi
_DISTANCES = {
    **dict.fromkeys(["rad", "radian", "radians", "m"], 1.0),
    **dict.fromkeys(["deg", "degs", "degree", "degrees", "°", "º"], _DEGREE),
    **dict.fromkeys(["rev", "revs", "turn", "turns"], _TURN),
    "mrad": 1e-3,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
}
# What one unit is in SI, by the interface that the column holds.
_UNITS = {
    "time": {
        **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
        **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
        **dict.fromkeys(["us", "usec", "micros", "microsecond", "microseconds"], 1e-6),
        **dict.fromkeys(["ns", "nsec", "nanosec", "nanosecond", "nanoseconds"], 1e-9),
        "min": 60.0,
    },
    "position": _DISTANCES,
    "velocity": {
        **{
            f"{unit}{per}": size
            for unit, size in _DISTANCES.items()
            for per in ("/s", "/sec", "ps", "pers", "s-1", "s^-1", "s⁻¹", "s")
        },
        "dps": _DEGREE,
        "rps": _TURN,
        "rpm": _TURN / 60,
        "1/min": _TURN / 60,
    },
    "effort": {
        **dict.fromkeys(["n", "nm", "v", "a"], 1.0),
        **dict.fromkeys(["mn", "mnm", "nmm", "mv", "ma"], 1e-3),
        "ncm": 1e-2,
        "kn": 1e3,
        "knm": 1e3,
    },
}
_TIME_NAMES = ("time", "t", "timestamp", "stamp", "elapsed", "elapsedtime", "seconds", "datetime")
_BRACKETED = re.compile(r"(.+?)\s*[\[({]\s*(\D[^\[({]*?|1/\w+)\s*[\])}]")
_SUFFIX = re.compile(r"\s+in\s+|\s*/\s+|[\s_.,/-]+")


@dataclass(frozen=True)
class Heading:
    """A heading as it is written, without its unit, and the unit; "" if it states none."""

    text: str
    name: str
    unit: str

    @classmethod
    def parse(cls, text: str, below: str = "") -> Heading:
        """Read ``Time [s]``, ``angle_deg`` and the like. `below` is the cell in a row of units."""
        if match := _BRACKETED.fullmatch(text):
            return cls(text, match[1], match[2])
        for gap in _SUFFIX.finditer(text, 1):
            if any(_plain(text[gap.end() :]) in units for units in _UNITS.values()):
                return cls(text, text[: gap.start()], text[gap.end() :])
        return cls(text, text, below.strip("[]() -"))

    def size(self, kind: str) -> float | None:
        """Its unit in SI, for a time, position, velocity or effort; None if it is not one."""
        return _UNITS.get(kind, {}).get(_plain(self.unit))


def find(headings: Sequence[Heading], name: str) -> list[int]:
    """Return the columns that `name` fits best. Letter case, punctuation and a unit may differ."""
    for spell in (str.strip, lambda text: text.strip().casefold(), _key):
        for texts in ([h.text for h in headings], [h.name for h in headings]):
            wanted = spell(name)
            if wanted and (places := [i for i, text in enumerate(texts) if spell(text) == wanted]):
                return places
    return []


def find_time(headings: Sequence[Heading]) -> list[int]:
    """Return the columns that are named as a time usually is."""
    return next(filter(None, (find(headings, name) for name in _TIME_NAMES)), [])


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _plain(unit: str) -> str:
    return re.sub(r"[\s_.·*⋅]|-(?!1)", "", unit.casefold()).replace("μ", "u")
