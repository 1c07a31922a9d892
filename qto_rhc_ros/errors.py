"""The errors that a user can cause. Each message names the cause."""


class QtoRhcError(Exception):
    """Base of every error that this package raises on purpose."""


class ConfigError(QtoRhcError):
    """A parameter, a parameter file or an override is wrong."""


class ModelError(QtoRhcError):
    """The plant's model can't be loaded, or does not fit its parameters."""


class DesignError(QtoRhcError):
    """No valid local controller or terminal set exists for a goal."""


class PlanningError(QtoRhcError):
    """No usable plan was found."""


class StateError(QtoRhcError):
    """A measured state is unusable."""


class RecordError(QtoRhcError):
    """A run record can't be read or written."""


class MachineError(PlanningError):
    """The machine does what no plan asked for, and must be stopped.

    Attributes:
        wiring: Whether a sign or an order is wrong, so that feedback would only make it worse.
    """

    def __init__(self, message: str, wiring: bool = False) -> None:
        super().__init__(message)
        self.wiring = wiring
