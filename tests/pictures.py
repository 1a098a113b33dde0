"""What every picture must meet."""

import itertools

from matplotlib.backends.backend_agg import FigureCanvasAgg

from sppmpi.plots.api import Album


def figures_of(source):
    album = Album(source, None, None, None)
    return {name: album.figure(name) for name in album.names() if name != "movie"}


def _texts(figure):
    yield from figure.texts
    for axes in figure.axes:
        yield from (axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts)
        yield from axes.get_legend().get_texts() if axes.get_legend() else ()
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_major_ticks() + axis.get_minor_ticks()
            shown = [tick for tick in ticks if tick.get_loc() is not None and low <= tick.get_loc() <= high]
            yield from (label for tick in shown for label in (tick.label1, tick.label2))


def assert_fit_for_a_paper(figures):
    for name, figure in figures.items():
        FigureCanvasAgg(figure).draw()
        assert figure.get_suptitle(), name
        for axes in figure.axes:
            assert axes.get_ylabel() and (axes.get_xlabel() or axes.get_label() == "<colorbar>"), name
            looks = [(bars[0].get_marker(), bars[0].get_color()) for bars in axes.containers]
            assert all(len(set(one)) == len(looks) for one in zip(*looks, strict=True)), name
        texts = [text for text in _texts(figure) if text.get_visible() and text.get_text()]
        boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in texts]
        for text, box in boxes:
            assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1), (
                f"{name}: {text} is cut"
            )
        for (one, first), (other, second) in itertools.combinations(boxes, 2):
            assert not first.overlaps(second), f"{name}: {one} and {other} overlap"
