"""Translates routines, which are plain Python functions of a narrow kind, to C.

A routine takes a `Memory` and then numbers, and returns a number or nothing. It may use `if`,
`while`, `for` over a `range`, arithmetic, its module's constants, other routines, and through its
first argument `w`:

    w.table[k].field        a number in a row; a table of one row needs no index
    w.table[k] = w.other[j]  a copy of a row
    w.kernel(rows...)       a CasADi function, on its input rows and then its output rows

Every number is a double. Anything else is refused, so a routine means the same in both languages.
"""

from __future__ import annotations

import ast
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca

from qto_rhc_ros.codegen.layout import Layout

Routine = Callable[..., Any]

_OPERATORS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-", ast.Not: "!",
    ast.And: "&&", ast.Or: "||", ast.Eq: "==", ast.NotEq: "!=",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip
_BUILT_IN = {
    "min": "fmin", "max": "fmax", "abs": "fabs", "float": "", "bool": "", "pow": "pow",
    "math.ceil": "ceil", "math.isfinite": "isfinite",
}  # fmt: skip


class Translation:
    """The C file for some routines, given each table's offset and layout in the memory."""

    def __init__(
        self, tables: Mapping[str, tuple[int, Layout]], kernels: Sequence[ca.Function]
    ) -> None:
        self._tables, self._kernels = tables, {kernel.name(): kernel for kernel in kernels}
        self._texts: dict[Routine, str] = {}
        self._scope: dict[str, Any] = {}

    def source(self, routines: Sequence[Routine]) -> str:
        """Each routine is exported as `routine_` and its name."""
        for routine in routines:
            self._define(routine)
        callers = [_caller(kernel) for kernel in self._kernels.values()]
        return "\n".join(
            ["#include <math.h>", "#include <string.h>", *callers, *self._texts.values()]
        )

    def _define(self, routine: Routine) -> str:
        name, outer = f"routine_{routine.__name__}", self._scope
        if routine not in self._texts:
            (tree,) = ast.parse(inspect.getsource(routine)).body
            assert isinstance(tree, ast.FunctionDef)
            variables, count = routine.__code__.co_varnames, routine.__code__.co_argcount
            self._scope = {k: v for k, v in routine.__globals__.items() if k not in variables}
            arguments = "".join(f", double v_{variable}" for variable in variables[1:count])
            declared = "".join(f"double v_{variable} = 0;\n" for variable in variables[count:])
            body = self._block(tree.body[bool(ast.get_docstring(tree)) :])
            self._texts[routine] = (
                f"double {name}(double *w{arguments}) {{\n{declared}{body}\nreturn 0;\n}}"
            )
            self._scope = outer
        return name

    def _block(self, statements: Sequence[ast.stmt]) -> str:
        return "{\n" + "\n".join(map(self._statement, statements)) + "\n}"

    def _statement(self, node: ast.stmt) -> str:
        value = self._value
        match node:
            case ast.Assign([ast.Subscript() as row], source):
                (to, layout), (start, _) = self._row(row), self._row(source)
                return f"memcpy({to}, {start}, {8 * layout.size});"
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                held = "".join(f"double t{i} = {value(v)}; " for i, v in enumerate(values))
                given = "".join(f"{value(t)} = t{i}; " for i, t in enumerate(targets))
                return f"{{ {held}{given}}}"
            case ast.Assign([target], source):
                return f"{value(target)} = {value(source)};"
            case ast.AugAssign(target, operator, source):
                return f"{value(target)} {_OPERATORS[type(operator)]}= {value(source)};"
            case ast.If(test, body, otherwise):
                return f"if ({value(test)}) {self._block(body)} else {self._block(otherwise)}"
            case ast.While(test, body, []):
                return f"while ({value(test)}) {self._block(body)}"
            case ast.For(index, ast.Call(ast.Name("range"), [stop]), body, []):
                loop = f"for (long i = 0, stop = {value(stop)}; i < stop; i++)"
                return f"{loop} {{ {value(index)} = i; {self._block(body)} }}"
            case ast.Return(result):
                return f"return {value(result) if result else 0};"
            case ast.Expr(call):
                return f"{value(call)};"
            case ast.Break() | ast.Continue():
                return f"{ast.unparse(node)};"
        raise _refusal(node)

    def _value(self, node: ast.expr) -> str:
        value = self._value
        match node:
            case ast.Constant(float() | int() as number):
                return _literal(number)
            case ast.Name(name):
                return _literal(self._scope[name]) if name in self._scope else f"v_{name}"
            case ast.Attribute(row, field):
                start, layout = self._row(row)
                return f"({start})[{layout[field].start}]"
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return f"({_OPERATORS[type(sign)]}{value(operand)})"
            case ast.BinOp(a, kind, b) | ast.Compare(a, [kind], [b]) if type(kind) in _OPERATORS:
                return f"({value(a)} {_OPERATORS[type(kind)]} {value(b)})"
            case ast.BoolOp(joint, parts):
                return "(" + f" {_OPERATORS[type(joint)]} ".join(map(value, parts)) + ")"
            case ast.IfExp(test, chosen, otherwise):
                return f"({value(test)} ? {value(chosen)} : {value(otherwise)})"
            case ast.Call(ast.Attribute(ast.Name("w"), name), rows, []) if name in self._kernels:
                return f"call_{name}({', '.join(self._row(row)[0] for row in rows)})"
            case ast.Call(function, arguments, []) if ast.unparse(function) in _BUILT_IN:
                return f"{_BUILT_IN[ast.unparse(function)]}({', '.join(map(value, arguments))})"
            case ast.Call(ast.Name(name), [ast.Name("w"), *arguments], []):
                return (
                    f"{self._define(self._scope[name])}({', '.join(['w', *map(value, arguments)])})"
                )
        raise _refusal(node)

    def _row(self, node: ast.expr) -> tuple[str, Layout]:
        match node:
            case ast.Attribute(ast.Name("w"), name):
                offset, layout = self._tables[name]
                return f"w + {offset}", layout
            case ast.Subscript(table, index):
                start, layout = self._row(table)
                return f"{start} + {layout.size} * (long){self._value(index)}", layout
        raise _refusal(node)


def _caller(kernel: ca.Function) -> str:
    """A C function that takes a kernel's rows as its arguments."""
    name, count = kernel.name(), kernel.n_in()
    rows = [f"r{index}" for index in range(count + kernel.n_out())]
    return f"""int {name}(const double **, double **, long long *, double *, int);
static void call_{name}({", ".join(f"double *{row}" for row in rows)}) {{
const double *arg[{kernel.sz_arg()}] = {{{", ".join(rows[:count])}}};
double *res[{kernel.sz_res()}] = {{{", ".join(rows[count:])}}}, work[{kernel.sz_w() + 1}];
long long whole[{kernel.sz_iw() + 1}];
{name}(arg, res, whole, work, 0);
}}"""


def _literal(number: float) -> str:
    return repr(float(number)) if math.isfinite(number) else f"({number:F}INITY)"


def _refusal(node: ast.AST) -> SyntaxError:
    return SyntaxError(f"A routine can't hold `{ast.unparse(node)}`.")
