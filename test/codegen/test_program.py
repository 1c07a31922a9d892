"""A routine gives the same numbers as C and as Python."""

import math

import casadi as ca
import numpy as np
import pytest

from qto_rhc_ros.codegen import source
from qto_rhc_ros.codegen.layout import Layout, Record
from qto_rhc_ros.codegen.program import Program

NEVER = math.inf
TABLES = {"terms": (Layout(value=1), 9), "sums": (Layout(total=1), 9), "seen": (Layout(rows=1), 1)}


def halved(w, number):
    return number / 2 if math.isfinite(number) else -NEVER


def sum_up(w, count, limit):
    """Adds terms until the sum passes the limit, and skips those that are negative."""
    done, skipped = 0, 0
    for k in range(count):
        if not w.terms[k].value >= 0 and k != 0:
            w.sums[k + 1] = w.sums[k]
            skipped += 1
            continue
        w.add(w.sums[k], w.terms[k], w.sums[k + 1])
        done = k + 1
        if w.sums[done].total > limit:
            break
    done, skipped = skipped, done
    w.seen.rows = skipped + done / 4
    return halved(w, min(w.sums[skipped].total, math.ceil(limit)))


def wordy(w):
    return len([w])


def adder():
    total, term = ca.SX.sym("total"), ca.SX.sym("term")
    return ca.Function("add", [total, term], [total + term])


@pytest.mark.parametrize("compiler", ["", "no-such-compiler"])
def test_a_routine_carries_a_result_from_row_to_row(monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    program = Program(TABLES, [adder()], [sum_up], "a test")
    program.tables["terms"][:, 0] = [1, 2, -7, 3, np.nan, 4, 5, 6, 7]
    assert program.routines[sum_up](8, 8.5) == 4.5
    assert program.tables["sums"][:, 0].tolist() == [0, 1, 3, 3, 6, 6, 10, 0, 0]
    assert program.tables["seen"].item() == 6.5
    assert (program.routines[sum_up].func is sum_up) == bool(compiler)


def test_python_that_c_would_not_run_alike_is_refused():
    with pytest.raises(SyntaxError, match=r"len\(\[w\]\)"):
        Program(TABLES, [adder()], [wordy], "a test")


def copy_through(w):
    w.long(w.terms[0], w.sums[0])


def test_a_long_kernel_is_cut_into_pieces_that_give_its_result():
    x = ca.SX.sym("x")
    parts = [ca.sin(x + index) for index in range(400)]
    result = sum(part * x for part in parts) + sum(part / (2 + x) for part in parts[::-1])
    kernel = ca.Function("long", [x], [result])
    assert "__asm__" in source.c_source([kernel])
    program = Program(TABLES, [kernel], [copy_through], "a test")
    program.tables["terms"][0] = 0.3
    program.routines[copy_through]()
    assert program.tables["sums"][0, 0] == pytest.approx(float(kernel(0.3)), abs=1e-12)


def test_a_record_stores_no_constant_and_nothing_twice():
    x = ca.SX.sym("x", 2)
    product = x[0] * x[1]
    matrix = ca.blockcat([[product, 0, 1], [x[1], product, 0]])
    record = Record(matrix=matrix)
    row, fields = record.symbol()
    read = ca.Function("read", [row], [fields.matrix])
    assert record.layout.size == 2
    assert read(ca.Function("write", [x], [record.row])([2, 3])).full().tolist() == [
        [6, 0, 1],
        [3, 6, 0],
    ]
