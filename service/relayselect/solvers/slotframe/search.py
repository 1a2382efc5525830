"""A local search over recipes, which keeps each confirmed frame that beats the one before."""

import math
from typing import NamedTuple

import numpy as np

from relayselect.model.arrays import Floats, Ints
from relayselect.model.deadline import Deadline
from relayselect.solvers.common.task import Task
from relayselect.solvers.slotframe.drafts import Recipe, branches, draft
from relayselect.solvers.slotframe.filling import Style
from relayselect.solvers.slotframe.measure import Measurement, Replayer, affordable_draws
from relayselect.solvers.slotframe.model import (
    LOSS_ROUNDING,
    NO_PARENT,
    Convergecast,
    Frame,
    NoFrameError,
    generations,
    over_routes,
    over_subtrees,
)
from relayselect.solvers.slotframe.routes import Routes
from relayselect.solvers.slotframe.trees import Taste, anneal

T = dict(
    draft=150,
    screen=120,
    slope=0.04,
    cellw=0.02,
    ptree=0.25,
    drift=0.002,
    moves=400,
    heat=0.015,
    soft=0.03,
    price=0.1,
    tail=0.5,
    sig=0.25,
    lead=0.02,
    gain=0.8,
    first=0.2,
)


class Confirmed(NamedTuple):
    frame: Frame
    measurement: Measurement


class FrameSearch:
    def __init__(self, problem: Convergecast, routes: Routes, limit_ms: float, max_cells: int) -> None:
        self._problem, self._routes, self._max_cells = problem, routes, max_cells
        self._limit_ms = limit_ms
        self._random = np.random.default_rng(1)
        self._is_promised = (problem.packets > 0) & ~routes.is_excused
        self._slack = problem.allowed_loss - routes.outage[self._is_promised].max(initial=0)
        self.found: list[Confirmed] = []
        self.work = 0.0
        self._recipe = Recipe(
            routes.uplinks, np.full(problem.num_nodes, T["first"] * self._slack), np.zeros(problem.num_nodes)
        )
        self._score = math.inf

    def start(self, task: Task) -> None:
        """Find a first frame, by taking less risk until one is confirmed."""
        self._recipe = self._recipe._replace(uplinks=self._new_tree(self._routes.uplinks, 1.0, task.deadline))
        while not self.found:
            self._recipe, self._score = self._attempt(self._recipe, task)

    def step(self, task: Task) -> None:
        """Try a recipe near the current one."""
        is_new_tree = self._random.random() < T["ptree"]
        recipe = self._recipe
        try:
            if is_new_tree:
                recipe = recipe._replace(
                    uplinks=self._new_tree(recipe.uplinks, self._random.uniform(0.1, 1) ** 2, task.deadline)
                )
                recipe, score = self._attempt(recipe, task)
                if self._score < score < self._score * 1.04:
                    recipe, score = self._attempt(recipe, task)
            else:
                recipe, score = self._attempt(self._varied(recipe), task)
        except NoFrameError:
            return
        # A lucky score must not rule for ever.
        self._score *= 1 + T["drift"]
        if score < self._score:
            self._recipe, self._score = recipe, score

    def trim(self, deadline: Deadline) -> bool:
        """Drop the last cells that the best frame can do without. Return whether there were any."""
        frame = before = self.found[-1].frame
        for nodes in generations(frame.parents)[1:]:
            last_cells = np.full(self._problem.num_nodes, -1)
            np.maximum.at(last_cells, frame.senders, np.arange(len(frame.senders)))
            nodes = nodes[(last_cells[nodes] >= 0) & ~self._routes.is_excused[nodes]]
            is_kept = np.ones(len(frame.senders), np.bool_)
            is_kept[last_cells[nodes]] = False
            measured = self._measure(frame.only(is_kept), deadline, may_confirm=False)
            worst = over_subtrees(np.maximum, self._strain(measured), frame.parents)
            is_kept[last_cells[nodes]] = worst[nodes] > self._aim(frame)
            if not is_kept.all() and self._confirm(frame.only(is_kept), deadline)[1]:
                frame = self.found[-1].frame
        return frame is not before

    def _new_tree(self, uplinks: Ints, heat: float, deadline: Deadline) -> Ints:
        problem, random = self._problem, self._random
        if self.found:
            length = max(self.found[-1].frame.num_slots, 1)
            num_cells = len(self.found[-1].frame.senders)
            spread = np.exp(random.normal(0, 0.5, 3))
        else:
            length, num_cells = rough_size(problem, self._routes)
            spread = np.ones(3)
        taste = Taste(
            T["soft"] * length * spread[0],
            T["price"] * spread[1] * length / max(num_cells, 1),
            T["tail"] * spread[2],
            T["heat"] * heat * length * min(1, 50 / problem.num_nodes) ** 0.5,
        )
        num_moves = int(min(T["moves"] * problem.num_nodes * heat**0.5, 100 * self._limit_ms + 20_000))
        uplinks = uplinks.copy()
        anneal(self._routes.choices, uplinks, problem.packets, taste, random.random((num_moves, 3)), deadline.cell)
        self.work += num_moves * 60 * problem.num_nodes**0.4
        return uplinks

    def _varied(self, recipe: Recipe) -> Recipe:
        random = self._random
        factors = np.exp(T["sig"] * random.normal(size=7) * (random.random(7) < 0.4))
        style = recipe.style
        style = Style(
            style.softness * factors[0],
            1 - min(0.9, (1 - style.patience) * factors[1]),
            min(0.95, style.haste * factors[2]),
            style.thrift * factors[3],
            style.tail * factors[4],
        )
        size = len(recipe.leads)
        leads = 0.9 * recipe.leads + T["lead"] * self.found[-1].frame.num_slots * random.normal(size=size) * (
            random.random(size) < 0.3
        )
        return recipe._replace(
            style=style, leads=leads, taper=recipe.taper * factors[5], overflow=recipe.overflow * factors[6] ** 2
        )

    def _attempt(self, recipe: Recipe, task: Task) -> tuple[Recipe, float]:
        """Draft a frame and measure it. Return the recipe with its risks set right, and the length that it promises."""
        num_draws = T["draft"] / self._slack
        frame = draft(self._problem, self._routes, recipe, num_draws, self._max_cells, self._random, task)
        self.work += 5e5 + len(frame.senders) * num_draws / 64 * 5 + frame.num_slots * self._problem.num_nodes * 50
        if self.found and frame.num_slots > 1.08 * self._score + 1:
            return recipe, math.inf
        if not self.found or _size(frame) < _size(self.found[-1].frame):
            measured = self._confirm(frame, task.deadline)[0]
        else:
            measured = self._measure(frame, task.deadline, False)
        heads = branches(frame.parents)
        strain = over_subtrees(np.maximum, self._strain(measured), frame.parents)[heads] / self._aim(frame)
        has_cells = frame.parents != NO_PARENT
        factors = np.where(has_cells & ~self._routes.is_excused, strain.clip(0.5, 20) ** -T["gain"], 1)
        risks = (recipe.risks * factors).clip(1e-12, min(3 * self._slack, 0.7))
        excess = math.log(max(strain.max(), 0.5))
        score = frame.num_slots * (1 + T["slope"] * excess) * (len(frame.senders) + 1) ** T["cellw"]
        self.last = (frame.num_slots, len(frame.senders), round(strain.max(), 2), round(score, 1))
        return recipe._replace(risks=risks), score

    def _strain(self, measured: Measurement) -> Floats:
        """Each node's loss as a share of what it is allowed, both without the outages."""
        room = np.where(self._is_promised, self._problem.allowed_loss - measured.outage, np.inf)
        return (measured.loss - measured.outage) / room

    def _confirming_losses(self, frame: Frame) -> float:
        return float(np.clip(affordable_draws(len(frame.senders), 0.01 * self._limit_ms) * self._slack, 300, 6400))

    def _aim(self, frame: Frame) -> float:
        return 1 - 5 / math.sqrt(self._confirming_losses(frame))

    def _confirm(self, frame: Frame, deadline: Deadline) -> tuple[Measurement, bool]:
        measured = self._measure(frame, deadline, True)
        if self._is_sure(measured):
            self.found.append(Confirmed(frame, measured))
        return measured, self._is_sure(measured)

    def _is_sure(self, measured: Measurement) -> bool:
        allowed = self._problem.allowed_loss
        most = measured.most_loss()
        return bool(
            (most[self._is_promised] <= allowed + LOSS_ROUNDING).all()
            and ((most - measured.loss)[self._is_promised] <= allowed / 4).all()
        )

    def _measure(self, frame: Frame, deadline: Deadline, may_confirm: bool) -> Measurement:
        enough = self._confirming_losses(frame) if may_confirm else T["screen"]
        for measured in Replayer(self._problem, frame, deadline).measurements(self._random):
            losses = measured.num_draws * self._slack
            is_hopeless = losses >= 40 and self._strain(measured).max() > 1 - 4 / math.sqrt(
                enough
            ) * may_confirm + 3 / math.sqrt(losses)
            if losses >= enough or is_hopeless or (may_confirm and self._is_sure(measured)) or measured.is_exact.all():
                self.work += 3e5 + (len(frame.senders) + 50) * measured.num_draws / 64 * 10
                return measured
        raise NoFrameError("time")


def _size(frame: Frame) -> tuple[int, int]:
    return frame.num_slots, len(frame.senders)


def rough_size(problem: Convergecast, routes: Routes) -> tuple[float, float]:
    """About the slots and the cells that the first tree needs."""
    parents, costs = routes.parents(routes.uplinks), routes.choices.costs[routes.uplinks]
    has_route = parents != NO_PARENT
    loads = over_subtrees(np.add, problem.packets * has_route, parents) * has_route
    cells = np.where(loads > 0, costs["first"] + costs["rate"] * (loads - 1), 0)
    radios = cells + np.bincount(parents[has_route], cells[has_route], problem.num_nodes)
    return float(max(radios.max(), over_routes(np.add, costs["first"] * (loads > 0) / 2, parents).max(), 1)), float(
        cells.sum()
    )
