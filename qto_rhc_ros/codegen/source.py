"""CasADi's C source for functions, trimmed so that a compiler makes fast code of it."""

from __future__ import annotations

import re
from collections.abc import Sequence

import casadi as ca

# In a shared library, a helper that is not static is called through a table and never inlined.
_HELPER = (r"^(casadi_real casadi_\w+\(casadi_real )", r"static inline \1")
# CasADi's product of dense matrices strides through memory. This one goes down the columns.
_PRODUCT = (r"^  casadi_mtimes_dense\((.*), 0\);", r"  add_product(\1);")
_ADD_PRODUCT = """
static __attribute__((optimize("O3"))) void add_product(
    const double* restrict left, long rows, long inner, const double* restrict right, long columns,
    double* restrict sum) {
  for (long c = 0; c < columns; ++c)
    for (long k = 0; k < inner; ++k)
      for (long r = 0; r < rows; ++r) sum[c*rows + r] += left[k*rows + r] * right[c*inner + k];
}
"""
_FOR_KERNELS = (
    (r"(arg\[\d+\])\? (\1\[\d+\]) : 0;", r"\2;"),
    (r"if \(res\[\d+\]!=0\) ", ""),
    (r"return fmin\(x, y\);", "return x<y ? x : y;"),  # a call would spill every register
    (r"return fmax\(x, y\);", "return x>y ? x : y;"),
)
_BODY = re.compile(r"((?:^  casadi_real a\d.*\n)+)((?:^  .*\n)+)", re.MULTILINE)
_LONG, _PIECE = 3000, 300  # statements
_FENCE = '  __asm__ volatile("" : : "r"(a) : "memory");\n'


def c_source(functions: Sequence[ca.Function], prefix: str = "kernels") -> str:
    """One C file with the functions. Files that are linked together need different prefixes."""
    generator = ca.CodeGenerator(f"{prefix}.c")
    for function in functions:
        generator.add(function)
    source = re.sub(*_HELPER, generator.dump(), flags=re.MULTILINE)
    source, products = re.subn(*_PRODUCT, source, flags=re.MULTILINE)
    return _ADD_PRODUCT * bool(products) + _BODY.sub(_in_pieces, source)


def kernel_source(kernels: Sequence[ca.Function], prefix: str) -> str:
    """The same for kernels that always get every argument, and may take min and max of no NaN."""
    source = c_source(kernels, prefix)
    # A function that another one calls may be handed a null pointer for a result not needed.
    is_nested = source.count("static int casadi_f") > len(kernels)
    for pattern, replacement in _FOR_KERNELS[2 * is_nested :]:
        source = re.sub(pattern, replacement, source)
    return source


def _in_pieces(function: re.Match[str]) -> str:
    """A long body with its variables in an array, and fences that no register is kept across.

    The time to assign registers grows with the square of a stretch of code. This compiles three
    times as fast for a six-joint arm, and runs a tenth slower.
    """
    declarations, body = function.groups()
    if not _LONG < body.count("\n") == body.count(";\n"):  # only a plain list of statements
        return function[0]
    size = 1 + max(map(int, re.findall(r"\ba(\d+)", declarations)))
    lines = re.sub(r"\ba0*(\d+)\b", r"a[\1]", body).splitlines(keepends=True)
    pieces = ("".join(lines[first : first + _PIECE]) for first in range(0, len(lines), _PIECE))
    return f"  casadi_real a[{size}];\n{_FENCE.join(pieces)}"
