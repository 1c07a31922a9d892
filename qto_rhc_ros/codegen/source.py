"""CasADi's C source for functions, trimmed so that a compiler makes fast code of it."""

from __future__ import annotations

import re
from collections.abc import Sequence

import casadi as ca

# In a shared library, a helper that is not static is called through a table and never inlined.
_HELPER = (r"^(casadi_real casadi_\w+\(casadi_real )", r"static inline \1")
_FOR_KERNELS = (
    (r"(arg\[\d+\])\? (\1\[\d+\]) : 0;", r"\2;"),
    (r"if \(res\[\d+\]!=0\) ", ""),
    (r"return fmin\(x, y\);", "return x<y ? x : y;"),  # a call would spill every register
    (r"return fmax\(x, y\);", "return x>y ? x : y;"),
)


def c_source(functions: Sequence[ca.Function], prefix: str = "kernels") -> str:
    """One C file with the functions. Files that are linked together need different prefixes."""
    generator = ca.CodeGenerator(f"{prefix}.c")
    for function in functions:
        generator.add(function)
    return re.sub(*_HELPER, generator.dump(), flags=re.MULTILINE)


def kernel_source(kernels: Sequence[ca.Function], prefix: str) -> str:
    """The same for kernels that always get every argument, and may take min and max of no NaN."""
    source = c_source(kernels, prefix)
    # A function that another one calls may be handed a null pointer for a result not needed.
    is_nested = source.count("static int casadi_f") > len(kernels)
    for pattern, replacement in _FOR_KERNELS[2 * is_nested :]:
        source = re.sub(pattern, replacement, source)
    return source
