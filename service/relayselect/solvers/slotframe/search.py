"""A local search over recipes. Every frame that it drafts goes to the judge."""

import math

import numpy as np

from relayselect.model.arrays import Floats, Ints
from relayselect.model.deadline import Deadline
from relayselect.solvers.common.task import Task
from relayselect.solvers.slotframe.drafts import Drafter, Recipe
from relayselect.solvers.slotframe.judge import Judge
from relayselect.solvers.slotframe.measure import affordable_draws, replay_work
from relayselect.solvers.slotframe.model import Convergecast, NoFrameError
from relayselect.solvers.slotframe.routes import Routes, rough_size
from relayselect.solvers.slotframe.trees import Taste, anneal

# Drafts
_DRAFT_LOSSES = 100
"""The draws of a draft would show this many losses at a node that is just on target."""
_DRAFT_SHARE = 0.05
"""Of the time limit. Beyond it a draft takes fewer draws, and wastes cells."""
_LEAST_DRAFT_DRAWS = 8192
_FIRST_RISKS = (0.03, 0.15)
"""Of the allowed loss. The first frame should be confirmed at once, and the less it loses, the sooner it is."""
_AMPLE_LOSSES = 2000
"""A time limit that affords this many starts with the larger of those."""
_MOST_RISK = 5.0
_GAINS = (0.5, 0.9)
"""The power of a branch's strain by which its risk is divided, when the strain is below 1 and when it is above."""
_MARGIN_POWER = 0.1
_NEAR_MISS, _RETREAT = 0.7, 0.5
"""Until a frame is confirmed, the risk of each branch with more than this strain is also cut by this factor."""

# Steps
_NEW_TREE_SHARE = 0.25
_NUDGED_SHARE = 0.4
_LEAD_DECAY = 0.9
_LEAD_STEP = 0.02
"""Of the frame's length."""
_SLOTS_PER_STRAIN = 0.04
"""The share by which a frame grows, to lose e times less."""
_CELLS_POWER = 0.02
"""Cells break ties."""
_DRIFT = 0.002
"""The share by which the current score grows in each step, so that a lucky one does not rule for ever."""
_SECOND_CHANCE = 0.04
"""A new tree this close to the current score is drafted again, now with risks that suit it."""
_NOT_WORTH_MEASURING = 0.08

# Trees. Each taste is a share of the frame's length, and the price is that of all its cells.
_TASTE = Taste(softness=0.03, cell_price=0.1, tail=0.5, heat=0.015)
_CROWDING = 2.0
"""With few channels, cells also cost slots. This is added to their price, over the square of the channels."""
_TASTE_STEP = 0.5
_MOVES_PER_NODE = 400
_TREE_SHARE = 0.1
"""Of the time limit, at most, for one tree."""
_WORK_PER_MOVE_AND_HOP = 80
_WORK_PER_SLOT_AND_NODE = 50


class FrameSearch:
    def __init__(self, problem: Convergecast, routes: Routes, limit_ms: float, max_cells: int) -> None:
        self._problem, self._routes, self._limit_ms = problem, routes, limit_ms
        self._random = np.random.default_rng(1)
        self._drafter = Drafter(problem, routes, max_cells, self._random)
        self.judge = Judge(problem, routes, limit_ms, self._random)
        self._num_slots, self._num_cells = rough_size(problem, routes)
        has_time = affordable_draws(self._num_cells, limit_ms) * self.judge.room > _AMPLE_LOSSES
        risks = np.full(problem.num_nodes, _FIRST_RISKS[has_time] * self.judge.room)
        self._recipe, self._score = Recipe(routes.uplinks, risks, np.zeros(problem.num_nodes)), math.inf

    def start(self, task: Task) -> None:
        """Find a first frame, by taking less risk until one is confirmed. Raise `NoFrameError` if none is."""
        self._recipe = self._recipe._replace(uplinks=self._new_tree(_TASTE, task.deadline))
        while not self.judge.confirmed:
            self._recipe, self._score = self._attempt(self._recipe, task)

    def step(self, task: Task) -> None:
        """Try a recipe near the current one."""
        self._num_slots, self._num_cells = self.judge.best.num_slots, len(self.judge.best.senders)
        try:
            if self._random.random() < _NEW_TREE_SHARE:
                softness, cell_price, tail = _TASTE[:3] * np.exp(self._nudges(3, _TASTE_STEP))
                taste = Taste(softness, cell_price, tail, _TASTE.heat * self._random.uniform(0.1, 1) ** 2)
                recipe, score = self._attempt(self._recipe._replace(uplinks=self._new_tree(taste, task.deadline)), task)
                if self._score < score < self._score * (1 + _SECOND_CHANCE):
                    recipe, score = self._attempt(recipe, task)
            else:
                leads = _LEAD_DECAY * self._recipe.leads + self._num_slots * self._nudges(
                    len(self._recipe.leads), _LEAD_STEP
                )
                recipe, score = self._attempt(self._recipe._replace(leads=leads), task)
        except NoFrameError:
            return
        self._score *= 1 + _DRIFT
        if score < self._score:
            self._recipe, self._score = recipe, score

    def _new_tree(self, shares: Taste, deadline: Deadline) -> Ints:
        problem, uplinks = self._problem, self._recipe.uplinks.copy()
        cell_price = shares.cell_price + _CROWDING / problem.num_channels**2
        taste = Taste(
            softness=shares.softness * self._num_slots,
            cell_price=cell_price * self._num_slots / max(self._num_cells, 1),
            tail=shares.tail,
            heat=shares.heat * self._num_slots * min(1, 7 / math.sqrt(problem.num_nodes)),  # each node matters less
        )
        num_moves = _MOVES_PER_NODE * problem.num_nodes * math.sqrt(shares.heat / _TASTE.heat)
        work_per_move = _WORK_PER_MOVE_AND_HOP * (2 + self._routes.tree(uplinks).hops.mean())
        num_moves = int(min(num_moves, _TREE_SHARE * self._limit_ms * 1e6 / work_per_move))
        anneal(
            self._routes.choices, uplinks, problem.packets, taste, self._random.random((num_moves, 3)), deadline.cell
        )
        self.judge.work += num_moves * work_per_move
        return uplinks

    def _nudges(self, size: int, step: float) -> Floats:
        return step * self._random.normal(size=size) * (self._random.random(size) < _NUDGED_SHARE)

    def _attempt(self, recipe: Recipe, task: Task) -> tuple[Recipe, float]:
        """Draft a frame and measure it. Return the recipe with its risks set right, and the length that it promises."""
        judge = self.judge
        affordable = max(affordable_draws(self._num_cells, 2 * _DRAFT_SHARE * self._limit_ms), _LEAST_DRAFT_DRAWS)
        num_draws = min(max(_DRAFT_LOSSES / judge.room, _LEAST_DRAFT_DRAWS), affordable)
        frame = self._drafter.draft(recipe, num_draws, task)
        judge.work += replay_work(len(frame.senders), num_draws) / 2
        judge.work += _WORK_PER_SLOT_AND_NODE * frame.num_slots * self._problem.num_nodes
        if judge.confirmed and frame.num_slots > self._score * (1 + _NOT_WORTH_MEASURING) + 1:
            return recipe, math.inf

        strains = judge.strains(frame, task.deadline)[frame.tree.heads].clip(0.4, 100)
        # Every branch must pass at once, so with many of them each aims lower.
        wanted = strains * max(1, len(np.unique(frame.tree.heads[frame.senders]))) ** _MARGIN_POWER
        factors = wanted ** -np.where(wanted < 1, *_GAINS)
        if not judge.confirmed:
            factors = np.minimum(factors, 1) * np.where(wanted < _NEAR_MISS, 1, _RETREAT)
        factors[self._routes.is_excused[frame.tree.heads]] = 1
        risks = (recipe.risks[frame.tree.heads] * factors).clip(1e-30, min(_MOST_RISK * judge.room, 0.9))
        score = frame.num_slots * (1 + _SLOTS_PER_STRAIN * math.log(strains.max()))
        score *= (len(frame.senders) / max(self._num_cells, 1)) ** _CELLS_POWER
        return recipe._replace(risks=risks), score
