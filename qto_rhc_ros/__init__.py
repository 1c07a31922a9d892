"""Quasi time optimal receding horizon control, with or without ROS 2."""

from importlib import import_module
from typing import TYPE_CHECKING

from qto_rhc_ros.errors import QtoRhcError

__all__ = ["Controller", "QtoRhcError", "load_config"]

if TYPE_CHECKING:
    from qto_rhc_ros.config.loading import load_config
    from qto_rhc_ros.realtime.controller import Controller
else:
    _HOMES = {"Controller": "realtime.controller", "load_config": "config.loading"}

    def __getattr__(name: str) -> object:
        """Import on first use, so that the guard node never loads CasADi."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
