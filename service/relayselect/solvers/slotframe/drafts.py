"""Turning a recipe into a frame. Nothing here is a promise: `measure.py` decides whether the frame is good."""

import math
from typing import NamedTuple

import numpy as np

from relayselect.model.arrays import Floats, Ints
from relayselect.model.limits import MAX_SLOTS
from relayselect.solvers.common.task import Task
from relayselect.solvers.slotframe.filling import NODE, Air, Style, fill
from relayselect.solvers.slotframe.model import NO_PARENT, Convergecast, Frame, NoFrameError, generations, over_subtrees
from relayselect.solvers.slotframe.queues import DRAWS_PER_WORD, as_odds, first_rows, new_dice, new_queues
from relayselect.solvers.slotframe.routes import Routes, routes_down

_LEAST_LOSSES = 6
"""A risk can be seen if it shows in this many draws."""


class Recipe(NamedTuple):
    """A tree, and how to give it cells."""

    uplinks: Ints
    """(V,) as in `Routes`."""
    risks: Floats
    """(V,) how often each node may be left with a packet, before `taper`."""
    leads: Floats
    """(V,) slots by which each radio counts as more urgent than it seems."""
    style: Style = Style()
    taper: float = 0.5
    """A node's risk is scaled by this power of its share of its branch's load. Caution is cheap far from a gateway."""
    overflow: float = 0.3
    """The risk of a full queue in one cell, as a share of the sender's risk."""


def draft(
    problem: Convergecast,
    routes: Routes,
    recipe: Recipe,
    num_draws: float,
    max_cells: int,
    random: np.random.Generator,
    task: Task,
) -> Frame:
    """Fill a frame on about this many draws."""
    parents = routes.parents(recipe.uplinks)
    packets = problem.packets * (parents != NO_PARENT)
    loads = over_subtrees(np.add, packets, parents)
    parents[loads == 0] = NO_PARENT
    first = first_rows(problem, parents)
    most_words = task.memory // (8 * first[-1] + 4 * problem.num_nodes)
    num_words = min(math.ceil(num_draws / DRAWS_PER_WORD / problem.num_snapshots) * problem.num_snapshots, most_words)
    snapshots = np.arange(num_words) * problem.num_snapshots // num_words

    risks = recipe.risks * (loads.clip(1) / loads[branches(parents)].clip(1)) ** recipe.taper
    # A risk too small to see is raised to a power below 1, and so is every chance of failure. That costs spare cells.
    visible = _LEAST_LOSSES / (DRAWS_PER_WORD * num_words)
    power = min(1.0, math.log(visible) / math.log(np.quantile(risks[loads > 0], 0.1))) if loads.any() else 1.0
    chance = np.where(routes.is_excused[:, None], routes.planned_chance[:, None], problem.uplink_chance(parents))
    odds = as_odds(1 - (1 - chance) ** power).take(snapshots, axis=1)

    queues = new_queues(first, packets, problem.queue_size, num_words)
    # Packets whose route is down are left out, or the frame would wait for them.
    is_down = routes_down(problem, chance, parents)
    for node in np.flatnonzero(is_down.any(axis=1) & (packets > 0)):
        queues.rows[first[node] : first[node + 1], is_down[node, snapshots]] = 0

    nodes = np.zeros(problem.num_nodes, NODE)
    nodes["parent"], nodes["lead"] = parents, recipe.leads
    nodes["risk"] = risks**power
    nodes["overflow"] = (recipe.overflow * risks) ** power
    order = np.concatenate([np.zeros(0, np.int64), *generations(parents)[:0:-1]])
    air = Air(*problem.neighbours, problem.num_channels, MAX_SLOTS)
    cells = np.empty((max_cells, 3), np.int64)
    costs = routes.choices.costs[recipe.uplinks]
    dice = new_dice(random, num_words)
    num_cells = fill(nodes, order, costs, recipe.style, air, queues, odds, dice, cells, task.deadline.cell)
    if not nodes["is_done"][order].all():
        raise NoFrameError("memory" if num_cells == max_cells else "time" if task.deadline.passed() else "slots")
    cells = cells[:num_cells]
    return Frame(parents, *cells[np.lexsort((cells[:, 1], cells[:, 0]))].T.copy())


def branches(parents: Ints) -> Ints:
    """The gateway's child that each node sends through. Two branches share no queue, so their losses are independent."""
    heads = np.arange(len(parents))
    for nodes in generations(parents)[2:]:
        heads[nodes] = heads[parents[nodes]]
    return heads
