"""What can be measured of whether a figure can be read."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg


def _tick_labels(axis):
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    places, labels = axis.get_majorticklocs(), axis.get_majorticklabels()
    shown = zip(places, labels, strict=False)  # a shared axis may show none
    return [label for place, label in shown if low - slack <= place <= high + slack]


def flaws(figure):
    """Text that collides or is cut off, and scales that have no name or hide a multiplier."""
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    found, texts = [], list(figure.texts)
    for legend in figure.legends:
        texts += legend.get_texts()
    for axes in figure.axes:
        texts += [axes._left_title, *axes.texts]
        for axis, shared in (
            (axes.xaxis, figure.get_supxlabel()),
            (axes.yaxis, figure.get_supylabel()),
        ):
            labels = _tick_labels(axis)
            texts += [axis.label, *labels]
            is_scale = type(axis.get_major_locator()).__name__ != "FixedLocator"
            is_colour_bar = axes.get_label() == "<colorbar>"  # of the panel's title
            if labels and is_scale and not (axis.get_label_text() or shared or is_colour_bar):
                found.append(f"an unnamed {axis.axis_name} axis")
            if axis.get_offset_text().get_text():
                found.append(f"a multiplier on '{axis.get_label_text()}'")
            if len({each.get_text() for each in labels}) < len(labels):
                found.append(f"repeated labels on '{axis.get_label_text()}'")
    boxes = [
        (each.get_text(), each.get_window_extent().padded(-0.5))
        for each in texts
        if each.get_visible() and each.get_text().strip()
    ]
    for text, box in boxes:
        if figure.bbox.count_contains(box.corners()) < 4:
            found.append(f"'{text}' is cut off")
    for (first, one), (second, other) in combinations(boxes, 2):
        if one.overlaps(other):
            found.append(f"'{first}' runs into '{second}'")
    return found
