"""Legends whose labels hold node names."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

_CHARACTERS_PER_INCH = 19
_CHARACTERS_PER_HANDLE = 9


def legend_below(ax: Axes, handles: Sequence[Artist], gap_points: float = 2) -> None:
    """A legend under the axes, in as many columns as fit. Its labels are plain text, never mathematics."""
    if not handles:
        return
    widest = max(len(str(handle.get_label())) for handle in handles) + _CHARACTERS_PER_HANDLE
    legend = ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -gap_points / 72, ax.figure.dpi_scale_trans),
        ncols=max(1, int(ax.bbox.width / ax.figure.dpi * _CHARACTERS_PER_INCH / widest)),
        frameon=False,
        fontsize=9,
        handlelength=2.2,
        columnspacing=1.4,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
