"""The same problem for OR-Tools CP-SAT: what an engineer would otherwise use.

A SINR is a ratio, so the margin cannot be a linear objective. At a fixed target each constraint is
linear, so the target is bisected, as in `optimal`. Only the time inside CP-SAT is counted, and not
the time that Python takes to build the models.
"""

from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.families import Instance
from benchmarks.measuring import Run, ours
from relayselect import evaluate

PRECISION = 1e-4
"""What counts as proved here. It leaves room for rounding the gains to integers."""
_SCALE = 1e7


def cp_sat(instance: Instance, cap_ms: float) -> Run:
    """It starts from the margin of `drs`, and from the bound that the best link of each source gives."""
    hops, thresholds, interference = instance
    first = hops[0] / (1 + interference * (1 - np.eye(len(thresholds))) @ hops[0])
    low, high = ours(instance, cap_ms, "drs").margin, (first.max(axis=1) / thresholds).min()
    spent_ms, turn = 0.0, 0
    while high > low * (1 + PRECISION) and high > 1e-9 and spent_ms < cap_ms:
        prove = high < 1.05 * low and turn % 2
        target = low * (1 + PRECISION) if prove else max(low * (1 + PRECISION), np.sqrt(max(low, high / 1e4) * high))
        model, uses = _model(instance, target)
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = (cap_ms - spent_ms) / 1e3
        solver.parameters.num_workers = 1
        # The quickest settings that we found: these models gain nothing from presolve or an LP.
        solver.parameters.linearization_level = 0
        solver.parameters.cp_model_presolve = False
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.symmetry_level = 0
        status, turn = solver.solve(model), turn + 1
        spent_ms += solver.wall_time * 1e3
        if status == cp_model.INFEASIBLE:
            high = target
        elif status == cp_model.OPTIMAL:
            relays = [[[*map(solver.value, layer[i])].index(1) for layer in uses[1:-1]] for i in range(len(thresholds))]
            low = evaluate(gains=hops, thresholds=thresholds, interference=interference, relays=relays).margin
        else:
            return Run(cap_ms, low, high, False)
    return Run(min(spent_ms, cap_ms), low, high, high <= max(low * (1 + PRECISION), 1e-9))


def _model(instance: Instance, target: float) -> tuple[cp_model.CpModel, list]:
    """`uses[layer][pair][node]` says whether the pair is on the node."""
    model, (hops, thresholds, interference) = cp_model.CpModel(), instance
    pairs = range(len(thresholds))
    ends = [[model.new_constant(int(pair == node)) for node in pairs] for pair in pairs]
    uses = [ends, *([[model.new_bool_var("") for _ in hop] for _ in pairs] for hop in hops[1:]), ends]
    for snr, (before, after) in zip(hops, pairwise(uses), strict=True):
        sending = [model.new_bool_var("") for _ in snr]
        for node, is_sending in enumerate(sending):
            model.add_exactly_one([~is_sending, *(before[pair][node] for pair in pairs)])
        model.add(sum(sending) == len(pairs))
        for pair in pairs:
            model.add_exactly_one(before[pair])
            need = target * thresholds[pair]
            usable = snr >= need
            for node, links in enumerate(usable):
                model.add_bool_or([~before[pair][node], *(after[pair][r] for r in np.flatnonzero(links))])
            for receiver, heard in enumerate(snr.T):
                senders = np.flatnonzero(usable[:, receiver])
                model.add_bool_or([~after[pair][receiver], *(before[pair][s] for s in senders)])
                if interference and len(senders):
                    _add_sinr(model, before[pair], sending, heard, need).only_enforce_if(after[pair][receiver])
    return model, uses


def _add_sinr(model: cp_model.CpModel, own: list, sending: list, heard: np.ndarray, need: float) -> cp_model.Constraint:
    """(1 + 1 / need) * own signal >= noise + all signals, in units of the noise."""
    weighted = cp_model.LinearExpr.weighted_sum
    signal = weighted(own, np.round(heard * (1 + 1 / need) * _SCALE).astype(np.int64).tolist())
    return model.add(signal - weighted(sending, np.round(heard * _SCALE).astype(np.int64).tolist()) >= int(_SCALE))
