"""A model's parameters: which it takes, and their defaults."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.names import suggest


def default_parameters(function: Callable[..., Any]) -> dict[str, float]:
    """Return the function's keyword parameters whose defaults are numbers."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if isinstance(parameter.default, (int, float))
    }


def refuse_unknown(given: Iterable[str], known: Collection[str], model: str) -> None:
    """Raise ModelError if a given parameter is not among those that the model knows."""
    for name in given:
        if name not in known:
            takes = f"It takes {', '.join(known)}." if known else "It takes none."
            raise ModelError(f"{model} has no parameter '{name}'.{suggest(name, known)} {takes}")
