"""Adding constraints, and forgetting learned clauses."""

from relayselect.model.arrays import Ints
from relayselect.solvers.runtime.compiler import entry, inline, kernel
from relayselect.solvers.scheduling.model import NONE
from relayselect.solvers.scheduling.sat.propagation import assign, backtrack
from relayselect.solvers.scheduling.sat.state import (
    ALL_BUT_ONE,
    CLAUSE,
    FALSE,
    FALSIFIED,
    LEARNED,
    OUT_OF_MEMORY,
    SATISFIABLE,
    SATISFIED,
    UNASSIGNED,
    UNDECIDED,
    UNSATISFIABLE,
    Solver,
)

_GLUE_ALWAYS_KEPT = 3


@entry
def add_constraints(solver: Solver, rows: Ints, kind: int) -> None:
    """Add each row of literals as a `CLAUSE` or an `ALL_BUT_ONE`. No variable but 0 may be in a row twice."""
    state = solver.state[0]
    backtrack(solver, 0)
    if state["verdict"] == SATISFIABLE:
        state["verdict"] = UNDECIDED
    for row in range(len(rows)):
        num_true = 0
        num_false = 0
        size = 0
        for column in range(rows.shape[1]):
            literal = rows[row, column]
            num_true += solver.values[literal] == SATISFIED
            num_false += solver.values[literal] == FALSIFIED
            if solver.values[literal] == UNASSIGNED:
                solver.learned[size] = literal
                size += 1
        state["learned_size"] = size

        if kind == CLAUSE:
            is_met = num_true > 0
            is_broken = size == 0
            forces_all = size == 1
        else:
            is_met = num_false + size <= 1
            is_broken = num_false > 1
            forces_all = num_false == 1
        if is_met or state["verdict"] != UNDECIDED:
            continue
        if is_broken:
            state["verdict"] = UNSATISFIABLE
        elif forces_all:
            for position in range(size):
                assign(solver, solver.learned[position], NONE)
        else:
            store_constraint(solver, kind)


@kernel
def store_constraint(solver: Solver, kind: int) -> int:
    """Store and watch the literals in `solver.learned`. Return the constraint, or `NONE` if there is no room."""
    state = solver.state[0]
    size = state["learned_size"]
    index: int = state["num_constraints"]
    if index == len(solver.constraints) or state["num_literals"] + size > len(solver.literals):
        state["verdict"] = OUT_OF_MEMORY
        return NONE
    constraint = solver.constraints[index]
    constraint["first"] = state["num_literals"]
    constraint["size"] = size
    constraint["glue"] = 0
    constraint["kind"] = kind
    constraint["was_used"] = True
    for position in range(size):
        solver.literals[state["num_literals"] + position] = solver.learned[position]
    state["num_literals"] += size
    state["num_constraints"] += 1
    _watch(solver, index)
    return index


@kernel
def forget_clauses(solver: Solver) -> None:
    """Drop the learned clauses that have a high glue and were not used lately. Call it at level 0 only."""
    state = solver.state[0]
    for literal in range(len(solver.first_watch)):
        solver.first_watch[literal] = NONE
    num_before = state["num_constraints"]
    state["num_constraints"] = 1
    state["num_literals"] = 2
    state["num_watches"] = 0
    for index in range(1, num_before):
        old = solver.constraints[index]
        if old["kind"] == LEARNED and old["glue"] > _GLUE_ALWAYS_KEPT and not old["was_used"]:
            continue
        for position in range(old["size"]):
            solver.literals[state["num_literals"] + position] = solver.literals[old["first"] + position]
        old["first"] = state["num_literals"]
        old["was_used"] = False
        solver.constraints[state["num_constraints"]] = old
        _watch(solver, state["num_constraints"])
        state["num_literals"] += old["size"]
        state["num_constraints"] += 1


@inline
def _watch(solver: Solver, index: int) -> None:
    state = solver.state[0]
    constraint = solver.constraints[index]
    first = constraint["first"]
    watches_all = constraint["kind"] == ALL_BUT_ONE
    for position in range(constraint["size"] if watches_all else 2):
        literal = solver.literals[first + position]
        watch = solver.watches[state["num_watches"]]
        watch["constraint"] = index
        watch["blocker"] = FALSE if watches_all else solver.literals[first + 1 - position]
        watch["next"] = solver.first_watch[literal]
        solver.first_watch[literal] = state["num_watches"]
        state["num_watches"] += 1
