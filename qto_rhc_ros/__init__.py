"""Quasi time optimal receding horizon control, with or without ROS 2."""

from typing import TYPE_CHECKING

from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.errors import QtoRhcError

__all__ = ["Controller", "QtoRhcError", "load_config"]

if TYPE_CHECKING:
    from qto_rhc_ros.control.controller import Controller
else:

    def __getattr__(name: str) -> type:
        """Import `Controller` on first use, so that the guard node never loads CasADi."""
        if name != "Controller":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from qto_rhc_ros.control.controller import Controller

        return Controller
