"""From settings to a `Config`, or to one error that lists every fault."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.config.parameter import REQUIRED, Derived, Kind, Known, Parameter, Rule, assemble
from qto_rhc_ros.config.schema import PARAMETERS, Config
from qto_rhc_ros.config.setting import Setting, show
from qto_rhc_ros.config.values import MisfitError, convert
from qto_rhc_ros.errors import ConfigError

_MAX_LISTED = 60
_NAMES = [parameter.name for parameter in PARAMETERS]
_DECLARED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def validate(settings: Iterable[Setting], source: str) -> Config:
    """Check settings against the schema, and fill in the defaults.

    Of two settings of one name the later counts. A value of None stands for the default.

    Raises:
        ConfigError: Naming `source`, and each fault with its name, its value and the rule.
    """
    unread = {setting.name: setting for setting in settings}
    known: dict[str, Any] = {}
    faults: list[str] = []
    for parameter in PARAMETERS:
        if parameter.kind is Kind.KEYWORDS:
            faults += _check_keywords(parameter, unread, known)
        else:
            faults += _check(parameter, unread.pop(parameter.name, None), known)
    faults = _unknown(list(unread.values())) + faults
    if not faults:
        config: Config = assemble(Config, known)
        return config
    if len(faults) == 1:
        raise ConfigError(f"{source}: {faults[0]}")
    listed = "".join(f"\n  {fault}" for fault in faults[:_MAX_LISTED])
    more = f"\n  and {len(faults) - _MAX_LISTED} more" if len(faults) > _MAX_LISTED else ""
    raise ConfigError(f"{source}: {len(faults)} faults:{listed}{more}")


def _check(parameter: Parameter, setting: Setting | None, known: dict[str, Any]) -> list[str]:
    """Return the faults of one parameter. If it has none, add its value to `known`."""
    names = known.get(parameter.size or "")
    size = len(names) if names else None
    if setting is not None and not _is_unset(parameter, setting.value):
        subject = f"{setting.place}{parameter.name} is {show(setting.value)}"
    else:
        try:
            default = _default(parameter, size, known)
        except KeyError:  # It depends on a parameter whose own fault is reported.
            return []
        if default is REQUIRED:
            return [f"{parameter.name} is required but not given. {parameter.description}"]
        if default is None:
            known[parameter.name] = None
            return []
        setting = Setting(parameter.name, default, Path())
        subject = f"{parameter.name} is {show(default)} by default"
    try:
        value = convert(parameter, setting.value, size, setting.folder)
    except MisfitError as misfit:
        return [f"{subject}, but must be {misfit}"]
    if parameter.size and size is None:
        return []
    broken = [_worded(rule, known) for rule in parameter.rules if _breaks(value, rule, known)]
    if broken:
        return [f"{subject}, but must be {' and '.join(broken)}"]
    known[parameter.name] = value
    return []


def _is_unset(parameter: Parameter, value: Any) -> bool:
    """rcl reads an empty list as not set, and so do we."""
    empty = isinstance(value, list | tuple) and not value
    return value is None or (empty and parameter.kind is Kind.VECTOR)


def _default(parameter: Parameter, size: int | None, known: Known) -> Any:
    if isinstance(parameter.default, Derived):
        return parameter.default.compute(known)
    if parameter.kind is Kind.VECTOR and parameter.default is not None:
        return np.full(size or 1, parameter.default)
    return parameter.default


def _breaks(value: Any, rule: Rule, known: Known) -> bool:
    try:
        return not rule.holds(value, known)
    except KeyError:  # It depends on a parameter whose own fault is reported.
        return False


def _worded(rule: Rule, known: Known) -> str:
    """The rule's text, with the value of the parameter that it ends on."""
    other = rule.text.rpartition(" ")[2]
    return f"{rule.text} ({show(known[other])})" if other in known else rule.text


def _check_keywords(
    parameter: Parameter, unread: dict[str, Setting], known: dict[str, Any]
) -> list[str]:
    """Move each `parameter.NAME` from `unread` into one mapping in `known`; return the faults."""
    prefix = f"{parameter.name}."
    keywords = known[parameter.name] = {}
    faults = []
    for setting in [unread.pop(name) for name in list(unread) if name.startswith(prefix)]:
        keyword = setting.name.removeprefix(prefix)
        if not keyword.isidentifier():
            faults.append(f"{setting.place}{show(keyword)} in {parameter.name} must be one word")
        elif setting.value is not None:
            try:
                value = convert(parameter, setting.value, None, setting.folder)
            except MisfitError as misfit:
                subject = f"{setting.place}{setting.name} is {show(setting.value)}"
                faults.append(f"{subject}, but must be {misfit}")
            else:
                keywords.update({keyword: value} if value != () else {})
    return faults


def _unknown(settings: list[Setting]) -> list[str]:
    faults: list[str] = []
    for setting in settings:
        name = setting.name
        if name.partition(".")[0] in _DECLARED_BY_ROS:
            continue
        is_group = name in _NAMES or any(other.startswith(f"{name}.") for other in _NAMES)
        if not is_group:
            hint = _suggestion(name) if len(faults) < _MAX_LISTED else ""
            faults.append(f"{setting.place}{show(name)} is not a parameter{hint}")
        elif setting.value is not None:
            faults.append(
                f"{setting.place}{name} is {show(setting.value)}, but must be a group of "
                "NAME: VALUE lines"
            )
    return faults


def _suggestion(name: str) -> str:
    """Offer the parameter with the same last word, or else the one spelt most alike."""
    word = name.rpartition(".")[2]
    misplaced = [other for other in _NAMES if other.rpartition(".")[2] == word]
    close = difflib.get_close_matches(name[:200].lower(), misplaced or _NAMES, n=1) or misplaced
    return f"; did you mean {close[0]}?" if close else ""
