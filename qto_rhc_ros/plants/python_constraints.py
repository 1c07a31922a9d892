"""From the user's function in ``plant.constraints`` to named expressions."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.python_model import call_on_symbols, check_expression
from qto_rhc_ros.plants.python_source import find_function

_POWERS = (ca.OP_POW, ca.OP_CONSTPOW)  # An exponent is part of the structure.


def trace_constraints(source: str, x: ca.SX) -> tuple[list[tuple[ca.SX, str]], ca.SX, np.ndarray]:
    """Return each expression with its name, the symbols c for the numbers in them, and those.

    Raises ModelError with the cause and the line.
    """
    label = f"The constraint function {source}"
    if ":" not in source:
        raise ModelError(f"plant.constraints is '{source}', not FILE.py:FUNCTION.")
    function = find_function(source, "The constraint function")
    sizes = f"It is called as clear(x). x has {x.numel()} entries, one for each of plant.states."
    result, line = call_on_symbols(label, function, [x], {}, sizes)
    parts = list(result) if isinstance(result, list | tuple | np.ndarray) else [result]
    if not parts or not all(isinstance(part, ca.SX) for part in parts):
        raise ModelError(
            f"{label} returns {result!r:.60}, not expressions of x.{line}\n"
            "Return one expression, or a list of them. Each is kept at or below 0."
        )
    rows = ca.densify(ca.vertcat(*map(ca.vec, parts)))
    traced = ca.Function("clear", [x], [rows], {"allow_free": True})
    check_expression(label, traced, line)
    for number, row in enumerate(ca.vertsplit(rows), start=1):
        if row.is_constant() or row.op() in (ca.OP_LT, ca.OP_LE, ca.OP_AND, ca.OP_OR, ca.OP_NOT):
            raise ModelError(
                f"{label} returns a constant or a comparison as expression {number}.{line}\n"
                "A plan can't tell from it which way is out. For `a <= b`, return `a - b`."
            )
    expressions, c, values = _lift_numbers(traced, x)
    if len(expressions) == 1:
        return [(expressions[0], "plant.constraints")], c, values
    named = [(row, f"plant.constraints[{index}]") for index, row in enumerate(expressions)]
    return named, c, values


def _lift_numbers(function: ca.Function, x: ca.SX) -> tuple[list[ca.SX], ca.SX, np.ndarray]:
    """Rebuild a function's rows with a symbol for each use of a number, so that those are data."""
    work: dict[int, ca.SX] = {}
    rows, symbols, values = {}, [], []

    def lifted(operand: ca.SX) -> ca.SX:
        if not operand.is_constant():
            return operand
        symbols.append(ca.SX.sym("c"))
        values.append(float(operand))
        return symbols[-1]

    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_CONST:
            work[targets[0]] = ca.SX(function.instruction_constant(k))
        elif operation == ca.OP_INPUT:
            work[targets[0]] = x[sources[1]]
        elif operation == ca.OP_OUTPUT:
            rows[targets[1]] = work[sources[0]]
        elif operation == ca.OP_CALL:  # A call of another function can't be taken apart.
            return ca.vertsplit(function(x)), ca.SX(0, 1), np.zeros(0)
        elif len(sources) == 1:
            work[targets[0]] = ca.SX.unary(operation, work[sources[0]])
        else:
            first, second = (work[source] for source in sources)
            second = second if operation in _POWERS else lifted(second)
            work[targets[0]] = ca.SX.binary(operation, lifted(first), second)
    return [rows[row] for row in sorted(rows)], ca.vertcat(ca.SX(0, 1), *symbols), np.array(values)
