"""Outage, solve time and transmitted power against whatever a sweep varies most."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from relayselect.plots.canvas import COLOURS, new_figure, save
from relayselect.simulation.results import Result

_AXES = {
    "tx_power_dbm": ("Transmit power (dBm)", "{:g} dBm"),
    "num_hops": ("Hops L", "L={}"),
    "num_pairs": ("Pairs N", "N={}"),
    "num_relays": ("Relays per layer M", "M={}"),
}
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osD^P"

Curves = dict[tuple[str, ...], list[Result]]


def plot_outage(results: list[Result], title: str, path: Path) -> None:
    """With power control among the results, a second panel shows the power that it sends."""
    controlled = any(result.power_control for result in results)
    figure = new_figure(11.5 if controlled else 7.5, 4.6)
    panels = figure.subplots(1, 1 + controlled, squeeze=False)[0]
    along, curves = _curves(results)
    for labels, curve in curves.items():
        style = _style(labels, curves)
        _draw_outage(panels[0], along, curve, style)
        if curve[0].power_control:
            powers = [100 * (result.mean_power_scale or 0) for result in curve]
            panels[1].plot([getattr(result, along) for result in curve], powers, **(style | {"label": "_"}))
    if any(result.outages == 0 for result in results):
        panels[0].plot([], [], "v", color="0.4", fillstyle="none", label="none seen: upper bound")
    _finish(panels[0], along, "Outage probability, with 95% intervals", "log")
    if controlled:
        _finish(panels[1], along, "Mean power sent under power control (% of full)", "linear")
        panels[1].set_ylim(0, 100)
    figure.suptitle(title, fontsize=10)
    figure.legend(loc="outside right center", frameon=False, fontsize=9, handlelength=3)
    save(figure, path)


def plot_solve_time(results: list[Result], title: str, path: Path) -> None:
    figure = new_figure(7.5, 4.6)
    axes, (along, curves) = figure.subplots(), _curves(results)
    for labels, curve in curves.items():
        axes.plot([getattr(r, along) for r in curve], [r.solve_ms_p50 or 0 for r in curve], **_style(labels, curves))
    _finish(axes, along, "Median solve time (ms)", "log")
    figure.suptitle(title, fontsize=10)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    save(figure, path)


def _curves(results: list[Result]) -> tuple[str, Curves]:
    """The field with the most values, and the results grouped by the labels of everything else that varies."""
    counts = {name: len({getattr(result, name) for result in results}) for name in _AXES}
    along = max(counts, key=lambda name: counts[name])
    varied = [name for name in _AXES if name != along and counts[name] > 1]
    several = len({result.series for result in results}) > 1 or not varied
    curves: Curves = defaultdict(list)
    for result in sorted(results, key=lambda result: getattr(result, along)):
        labels = [_AXES[name][1].format(getattr(result, name)) for name in varied]
        curves[(*labels, result.series) if several else tuple(labels)].append(result)
    return along, curves


def _style(labels: tuple[str, ...], curves: Curves) -> dict[str, Any]:
    """The first label sets the colour, and the rest the dashes and the marker."""
    colour = list(dict.fromkeys(key[0] for key in curves)).index(labels[0])
    dash = list(dict.fromkeys(key[1:] for key in curves)).index(labels[1:])
    return {
        "label": ", ".join(labels),
        "color": COLOURS[colour % len(COLOURS)],
        "linestyle": _DASHES[dash % len(_DASHES)],
        "marker": _MARKERS[dash % len(_MARKERS)],
        "markersize": 4,
    }


def _draw_outage(axes: Axes, along: str, curve: list[Result], style: dict[str, Any]) -> None:
    seen, unseen = [r for r in curve if r.outages], [r for r in curve if not r.outages]
    places = [getattr(result, along) for result in seen]
    axes.plot(places, [result.outage for result in seen], **style)
    axes.vlines(places, [r.outage_low for r in seen], [r.outage_high for r in seen], style["color"], linewidth=1)
    bounds = [result.outage_high for result in unseen]
    axes.plot([getattr(result, along) for result in unseen], bounds, "v", color=style["color"], fillstyle="none")


def _finish(axes: Axes, along: str, quantity: str, scale: str) -> None:
    axes.set(xlabel=_AXES[along][0], ylabel=quantity, yscale=scale)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
