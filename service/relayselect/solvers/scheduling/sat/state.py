"""The solver's arrays.

Variable v has the literals 2v (it is true) and 2v + 1 (it is false), so `literal ^ 1` negates. Variable 0 is always
true, which gives the constants `TRUE` and `FALSE`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relayselect.model.arrays import Ints
from relayselect.solvers.scheduling.model import NONE, Records

TRUE = 0
FALSE = 1

# What `Solver.values` holds for a literal:
SATISFIED = 1
UNASSIGNED = 0
FALSIFIED = -1

# How a constraint is stored, and what `CONSTRAINT["kind"]` says of it:
CLAUSE = 0
"""At least one of its literals is true. The first two are watched."""
LEARNED = 1
"""A clause that follows from the others, and may be forgotten."""
ALL_BUT_ONE = 2
"""At most one of its literals is false. All are watched."""

# What `STATE["verdict"]` says:
UNDECIDED = 0
SATISFIABLE = 1
UNSATISFIABLE = 2
OUT_OF_MEMORY = 3

CONSTRAINT = np.dtype(
    [
        ("first", np.int32),  # its literals are literals[first : first + size]
        ("size", np.int32),
        ("glue", np.int32),  # of a learned clause: the number of decision levels among its literals
        ("kind", np.int16),
        ("was_used", np.int16),  # in a conflict since learned clauses were last forgotten
    ]
)

WATCH = np.dtype(
    [
        ("constraint", np.int32),
        ("blocker", np.int32),  # while this literal is true, the constraint need not be read
        ("next", np.int32),
    ]
)

VARIABLE = np.dtype(
    [
        ("activity", np.float64),
        ("level", np.int64),
        ("reason", np.int64),  # the constraint that implied its value, or `NONE`
        ("trigger", np.int64),  # the literal whose falsity made that constraint do so
        ("phase", np.int64),  # the literal that was true last, and that a decision tries first
        ("heap_position", np.int64),
        ("is_seen", np.int64),  # by the analysis of the current conflict
    ]
)

_COUNTERS = (
    "verdict",
    "num_constraints",
    "num_literals",
    "num_watches",
    "trail_size",
    "num_propagated",
    "level",
    "heap_size",
    "num_conflicts",
    "learned_size",
)
STATE = np.dtype([*((name, np.int64) for name in _COUNTERS), ("bump", np.float64)])

CONFLICTING_PAIR = 0
"""The constraint, with two literals, in which a broken `ALL_BUT_ONE` is reported as a clause."""

_LITERALS_PER_CONSTRAINT = 4
BYTES_PER_LITERAL = 4 + WATCH.itemsize + CONSTRAINT.itemsize // _LITERALS_PER_CONSTRAINT


class Solver(NamedTuple):
    state: Records
    """A single record."""
    variables: Records
    values: NDArray[np.int8]
    """One per literal."""
    constraints: Records
    literals: NDArray[np.int32]
    watches: Records
    first_watch: NDArray[np.int32]
    """Per literal, the head of the linked list of constraints to visit when it becomes false."""
    trail: Ints
    """The true literals, in the order of their assignment."""
    heap: Ints
    """Variables by activity. It holds at least the unassigned ones."""
    learned: Ints
    """The clause that is being learned or added."""


def new_solver(num_variables: int, max_literals: int) -> Solver:
    """A solver with no constraints, and room for this many literals in all, learned ones included."""
    variables = np.zeros(num_variables, VARIABLE)
    variables["phase"] = 2 * np.arange(num_variables) + 1
    variables["heap_position"] = np.arange(num_variables)
    solver = Solver(
        state=np.zeros(1, STATE),
        variables=variables,
        values=np.zeros(2 * num_variables, np.int8),
        constraints=np.empty(max_literals // _LITERALS_PER_CONSTRAINT, CONSTRAINT),
        literals=np.empty(max_literals, np.int32),
        watches=np.empty(max_literals, WATCH),
        first_watch=np.full(2 * num_variables, NONE, np.int32),
        trail=np.zeros(num_variables, np.int64),
        heap=np.arange(num_variables),
        learned=np.zeros(2 * num_variables, np.int64),
    )
    solver.values[TRUE] = SATISFIED
    solver.values[FALSE] = FALSIFIED
    solver.constraints[CONFLICTING_PAIR] = (0, 2, 0, CLAUSE, False)
    solver.state["num_constraints"] = 1
    solver.state["num_literals"] = 2
    solver.state["heap_size"] = num_variables
    solver.state["bump"] = 1.0
    return solver
