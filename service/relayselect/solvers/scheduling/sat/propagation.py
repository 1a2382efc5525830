"""The trail of assignments, and unit propagation with watched literals."""

from relayselect.solvers.runtime.compiler import inline, kernel
from relayselect.solvers.runtime.meter import Meter, spend
from relayselect.solvers.scheduling.model import NONE
from relayselect.solvers.scheduling.sat.activity import make_eligible
from relayselect.solvers.scheduling.sat.state import (
    ALL_BUT_ONE,
    CONFLICTING_PAIR,
    FALSIFIED,
    SATISFIED,
    UNASSIGNED,
    Solver,
)


@inline
def assign(solver: Solver, literal: int, reason: int) -> None:
    state = solver.state[0]
    variable = solver.variables[literal >> 1]
    variable["level"] = state["level"]
    variable["reason"] = reason
    variable["phase"] = literal
    solver.values[literal] = SATISFIED
    solver.values[literal ^ 1] = FALSIFIED
    solver.trail[state["trail_size"]] = literal
    state["trail_size"] += 1


@kernel
def backtrack(solver: Solver, level: int) -> None:
    """Undo the assignments of all later decision levels."""
    state = solver.state[0]
    while state["trail_size"] > 0:
        literal = solver.trail[state["trail_size"] - 1]
        if solver.variables[literal >> 1]["level"] <= level:
            break
        solver.values[literal] = UNASSIGNED
        solver.values[literal ^ 1] = UNASSIGNED
        make_eligible(solver, literal >> 1)
        state["trail_size"] -= 1
    state["num_propagated"] = min(state["num_propagated"], state["trail_size"])
    state["level"] = level


@kernel
def propagate(solver: Solver, meter: Meter) -> int:
    """Assign all that the trail implies. Return a clause of which every literal is false, or `NONE`."""
    state = solver.state[0]
    conflict = NONE
    while conflict == NONE and state["num_propagated"] < state["trail_size"]:
        conflict = _visit_watchers(solver, meter, solver.trail[state["num_propagated"]] ^ 1)
        state["num_propagated"] += 1
        spend(meter, 25)
    return conflict


@inline
def _visit_watchers(solver: Solver, meter: Meter, falsified: int) -> int:
    previous = NONE
    index = solver.first_watch[falsified]
    while index != NONE:
        watch = solver.watches[index]
        following = watch["next"]
        replacement = NONE
        spend(meter, 5)
        if solver.values[watch["blocker"]] != SATISFIED:
            constraint = solver.constraints[watch["constraint"]]
            spend(meter, 20 + constraint["size"])
            if constraint["kind"] == ALL_BUT_ONE:
                if not _make_the_rest_true(solver, watch["constraint"], falsified):
                    return CONFLICTING_PAIR
            else:
                replacement = _find_replacement(solver, watch["constraint"], falsified)
                other = solver.literals[constraint["first"]]
                watch["blocker"] = other
                if replacement == NONE and solver.values[other] == FALSIFIED:
                    return int(watch["constraint"])
                if replacement == NONE and solver.values[other] == UNASSIGNED:
                    assign(solver, other, watch["constraint"])

        if replacement == NONE:
            previous = index
        else:
            if previous == NONE:
                solver.first_watch[falsified] = following
            else:
                solver.watches[previous]["next"] = following
            watch["next"] = solver.first_watch[replacement]
            solver.first_watch[replacement] = index
        index = following
    return NONE


@inline
def _find_replacement(solver: Solver, clause: int, falsified: int) -> int:
    """A literal to watch instead of the falsified one. `NONE` if there is none, or if the other watched one is true.

    It leaves the other watched literal first in the clause, and the replacement second.
    """
    literals = solver.literals
    first = solver.constraints[clause]["first"]
    if literals[first] == falsified:
        literals[first] = literals[first + 1]
        literals[first + 1] = falsified
    if solver.values[literals[first]] == SATISFIED:
        return NONE
    for position in range(first + 2, first + solver.constraints[clause]["size"]):
        literal: int = literals[position]
        if solver.values[literal] != FALSIFIED:
            literals[first + 1] = literal
            literals[position] = falsified
            return literal
    return NONE


@inline
def _make_the_rest_true(solver: Solver, index: int, falsified: int) -> bool:
    """Propagate an `ALL_BUT_ONE`. If a second literal is false, report both in `CONFLICTING_PAIR`."""
    constraint = solver.constraints[index]
    for position in range(constraint["first"], constraint["first"] + constraint["size"]):
        literal = solver.literals[position]
        if solver.values[literal] == UNASSIGNED:
            assign(solver, literal, index)
            solver.variables[literal >> 1]["trigger"] = falsified
        elif solver.values[literal] == FALSIFIED and literal != falsified:
            solver.literals[0] = literal
            solver.literals[1] = falsified
            return False
    return True
