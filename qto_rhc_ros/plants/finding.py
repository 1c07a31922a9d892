"""What `qto_rhc init` concluded, in words for the user."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One conclusion.

    Attributes:
        parameter: The parameter that it went into, and that overrules it.
        text: A sentence or two.
        guess: Whether the model leaves it open, so that the user must check it.
    """

    parameter: str
    text: str
    guess: bool = False
