"""The page docs/parameters.md, written from the schema. `make parameters` runs this module."""

import sys
from pathlib import Path

from qto_rhc_ros.config.document import MAX_BYTES, MAX_VALUES
from qto_rhc_ros.config.parameter import REQUIRED, Derived, Kind, Parameter
from qto_rhc_ros.config.schema import PARAMETERS
from qto_rhc_ros.config.setting import MAX_DEPTH
from qto_rhc_ros.config.values import MAX_MAGNITUDE
from qto_rhc_ros.config.writing import yaml_value

_INTRODUCTION = f"""\
<!-- `make parameters` writes this page from qto_rhc_ros/config/schema.py and reference.py. -->

# Parameters

One ROS 2 parameter file serves the nodes, the command line and `load_config`. This one is
complete; `qto_rhc design FILE` checks it.

```yaml
/**:
  ros__parameters:
    plant:
      model: pendulum
      states: [pole/position, pole/velocity]
      inputs: [pole/effort]
      angles: [pole/position]
      effort_min: [-1.0]
      effort_max: [1.0]
    sample_time: 0.05
    min_horizon: 0.5
    cost:
      state_weights: [500.0, 500.0]
      effort_weights: [500.0]
    adaptation:
      box: [0.3, 0.3]
```

## How a file is read

| Topic | Rule |
|---|---|
| Names | Nested or dotted. An unknown name, or one given twice, is refused with its line. |
| Numbers | `1`, `1.0` and `1e0` are the same. A lone number serves for a list of one. Numbers \
lie within ±{MAX_MAGNITUDE:g}, unless the type allows `.inf`. |
| Paths | A relative path starts at the file's folder; in an override, at the working folder. |
| Overrides | `--set NAME=VALUE` replaces the file's value. `--set NAME=` restores the default. |
| Sections | A node's own section outranks `/**`. The simulator and the guard fall back on the \
controller's. The command line reads all three, and refuses them if they disagree. Sections for \
other nodes are ignored. |
| Encoding | UTF-8, UTF-16 or Windows-1252, with any line ending. |
| Limits | {MAX_BYTES // 1024} KiB, {MAX_DEPTH} levels of nesting, {MAX_VALUES:,} values. |

With a bare `--ros-args --params-file`, ROS parses the file first and is stricter: a list can't
mix integers with decimals, or hold lists.

Below, n is the number of states and m the number of inputs. *Neutral* is the value that turns an
addition to the paper off.
"""


def reference_page() -> str:
    """Return the whole page, as Markdown."""
    groups: dict[str, list[str]] = {"General": []}
    for parameter in PARAMETERS:
        group, dot, _ = parameter.name.partition(".")
        groups.setdefault(f"`{group}`" if dot else "General", []).append(_row(parameter))
    header = "| Name | Type | Default | Meaning | Must be |\n|---|---|---|---|---|\n"
    return _INTRODUCTION + "".join(
        f"\n## {title}\n\n{header}{''.join(rows)}" for title, rows in groups.items()
    )


def _row(parameter: Parameter) -> str:
    name = parameter.name + (".NAME" if parameter.kind is Kind.KEYWORDS else "")
    meaning = parameter.description
    if parameter.neutral is not None:
        meaning += f" Neutral: `{yaml_value(parameter.neutral)}`."
    cells = (f"`{name}`", _type(parameter), _default(parameter), meaning, parameter.rule)
    return f"| {' | '.join(cells)} |\n"


def _type(parameter: Parameter) -> str:
    size = "n" if parameter.size == "plant.states" else "m"
    text = {
        Kind.VECTOR: f"{size} numbers",
        Kind.MATRIX: f"{size} or {size}² numbers",
    }.get(parameter.kind, parameter.kind.value)
    return text + ", or one for all" * parameter.broadcast + " or `.inf`" * parameter.infinite


def _default(parameter: Parameter) -> str:
    default = parameter.default
    if isinstance(default, Derived):
        return "**required**" if default is REQUIRED else default.text
    if default in (None, "", (), {}):
        return "not given"
    return f"`{yaml_value(default)}`" + (" each" if parameter.kind is Kind.VECTOR else "")


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8")
