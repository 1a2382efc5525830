"""Conflict analysis: learning the clause of the first unique implication point."""

from relayselect.solvers.runtime.compiler import inline, kernel
from relayselect.solvers.runtime.meter import Meter, spend
from relayselect.solvers.scheduling.model import NONE
from relayselect.solvers.scheduling.sat.activity import bump
from relayselect.solvers.scheduling.sat.state import ALL_BUT_ONE, CONFLICTING_PAIR, Solver


@kernel
def analyse(solver: Solver, meter: Meter, conflict: int) -> int:
    """Write a clause that the conflict implies to `solver.learned`, and return the level to jump back to.

    At that level its first literal is the only one that is not false, and its second was assigned last.
    """
    state = solver.state[0]
    learned = solver.learned
    size = 1
    num_open = 0  # seen variables of the current level that are still to be resolved
    position = state["trail_size"]
    clause = conflict
    resolved = NONE
    while True:
        constraint = solver.constraints[clause]
        constraint["was_used"] = True
        spend(meter, 30 + 12 * constraint["size"])
        for index in range(constraint["first"], constraint["first"] + constraint["size"]):
            literal = solver.literals[index]
            variable = solver.variables[literal >> 1]
            if literal == resolved or variable["is_seen"] or variable["level"] == 0:
                continue
            variable["is_seen"] = True
            bump(solver, literal >> 1)
            if variable["level"] == state["level"]:
                num_open += 1
            else:
                learned[size] = literal
                size += 1
        position -= 1
        while not solver.variables[solver.trail[position] >> 1]["is_seen"]:
            position -= 1
        resolved = solver.trail[position]
        solver.variables[resolved >> 1]["is_seen"] = False
        num_open -= 1
        if num_open == 0:
            break
        clause = _reason_as_clause(solver, resolved)
    learned[0] = resolved ^ 1
    state["learned_size"] = size
    _minimise(solver, meter)

    jump_level = 0
    for index in range(1, state["learned_size"]):
        level = solver.variables[learned[index] >> 1]["level"]
        if level > jump_level:
            jump_level = level
            learned[1], learned[index] = learned[index], learned[1]
    return jump_level


@inline
def count_levels(solver: Solver) -> int:
    """The glue of the learned clause. Levels that are 63 apart count as one, which is close enough."""
    levels = 0
    glue = 0
    for index in range(solver.state[0]["learned_size"]):
        bit = 1 << solver.variables[solver.learned[index] >> 1]["level"] % 63
        glue += levels & bit == 0
        levels |= bit
    return glue


@inline
def _minimise(solver: Solver, meter: Meter) -> None:
    """Drop each literal that the others make false through its reason, and clear `is_seen`."""
    state = solver.state[0]
    learned = solver.learned
    size = state["learned_size"]
    num_kept = 1
    for index in range(1, size):
        if not _is_redundant(solver, learned[index]):
            learned[num_kept], learned[index] = learned[index], learned[num_kept]
            num_kept += 1
    for index in range(1, size):
        solver.variables[learned[index] >> 1]["is_seen"] = False
    state["learned_size"] = num_kept
    spend(meter, 30 * size)


@inline
def _is_redundant(solver: Solver, literal: int) -> bool:
    if solver.variables[literal >> 1]["reason"] == NONE:
        return False
    reason = solver.constraints[_reason_as_clause(solver, literal ^ 1)]
    for index in range(reason["first"], reason["first"] + reason["size"]):
        variable = solver.variables[solver.literals[index] >> 1]
        if not variable["is_seen"] and variable["level"] > 0:
            return False
    return True


@inline
def _reason_as_clause(solver: Solver, literal: int) -> int:
    """The clause that made this literal true. For an `ALL_BUT_ONE` it is written to `CONFLICTING_PAIR`."""
    variable = solver.variables[literal >> 1]
    reason: int = variable["reason"]
    if solver.constraints[reason]["kind"] != ALL_BUT_ONE:
        return reason
    solver.literals[0] = literal
    solver.literals[1] = variable["trigger"]
    return CONFLICTING_PAIR
