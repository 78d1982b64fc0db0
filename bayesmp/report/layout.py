"""Placing a figure's panels, so that no text is cut off."""

from collections.abc import Hashable, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.spines import Spine
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from bayesmp.arrays import Floats
from bayesmp.report.fonts import borrow_fonts
from bayesmp.report.text import fill


class MeasuredAxes(Axes):
    """A panel whose text is measured again, within one layout, only if that text has changed.

    The layout asks for every panel's size at least twice, and that was half the cost of a figure.
    """

    margins_by_text: dict[Hashable, Floats] | None = None  # in pixels; only during a layout

    def get_tightbbox(
        self,
        renderer: RendererBase | None = None,
        *,
        call_axes_locator: bool = True,
        bbox_extra_artists: Sequence[Artist] | None = None,
        for_layout_only: bool = False,
    ) -> Bbox | None:
        known = self.margins_by_text
        if known is None or self.get_aspect() != "auto" or not self.get_visible():
            return super().get_tightbbox(
                renderer,
                call_axes_locator=call_axes_locator,
                bbox_extra_artists=bbox_extra_artists,
                for_layout_only=for_layout_only,
            )
        text = (
            *(tuple(each.get_majorticklocs()) for each in (self.xaxis, self.yaxis)),
            *(self.get_title(side) for side in ("left", "center", "right")),
            self.get_xlabel(),
            self.get_ylabel(),
        )
        if text not in known:
            whole = super().get_tightbbox(renderer, bbox_extra_artists=[], for_layout_only=True)
            known[text] = (whole or self.bbox).get_points() - self.bbox.get_points()
        # Notes are placed among the data, so they move with the panel. Spines fit in the padding.
        notes = (
            each.get_tightbbox(renderer)
            for each in self.get_default_bbox_extra_artists()
            if not isinstance(each, Spine)
        )
        boxes = [each for each in notes if each and 0 < each.width + each.height < float("inf")]
        return Bbox.union([Bbox(self.bbox.get_points() + known[text]), *boxes])


class WrappingLayout(ConstrainedLayoutEngine):
    """Also wraps each title and axis label to its panel, since they hold users' names."""

    def execute(self, fig: Figure) -> None:
        borrow_fonts(fig)
        panels = [each for each in fig.axes if isinstance(each, MeasuredAxes)]
        for each in panels:
            each.margins_by_text = {}
        try:
            for _ in range(3):  # wrapping shrinks the panels, so more may then be too long
                super().execute(fig)
                if not sum(_wrap_labels(axes) for axes in fig.axes):
                    break
        finally:
            for each in panels:
                each.margins_by_text = None


def _wrap_labels(axes: Axes) -> bool:
    """Wrap a panel's title and axis labels to fit it. Returns whether any was too long."""
    slack, (width, height) = 0.2 * axes.figure.dpi, axes.bbox.size
    changed = False
    texts = (each for each in axes.get_children() if isinstance(each, Text))
    for label, side, room in (
        *((title, 0, width) for title in texts if title not in axes.texts),
        (axes.xaxis.label, 0, width + slack),
        (axes.yaxis.label, 1, height + slack),
    ):
        text = label.get_text()
        characters = max(map(len, text.split("\n")))
        while text and (size := label.get_window_extent().size[side]) > room and characters > 12:
            characters = max(12, min(characters - 1, int(characters * room / size) + 2))
            label.set_text(_evenly(text.replace("_\n", "_").replace("\n", " "), characters))
            changed = True
    return changed


def _evenly(text: str, most: int) -> str:
    """Wrap text to lines of at most `most` characters, with no short word alone on the last."""
    full = fill(text, most)
    even = fill(text, min(most, len(text) // (full.count("\n") + 1) + 8))
    return even if even.count("\n") == full.count("\n") and even.split() == full.split() else full
