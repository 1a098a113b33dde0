"""A run's frames as a GIF."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ..storage.files import replacing
from ..storage.runs.reader import Run
from . import snapshot

_MOST_FRAMES = 60
_WHITE = 255  # its place in the palette


def in_256_colours(pixels: np.ndarray) -> Image.Image:
    """Reduce a frame to a GIF's palette, dithered so that gradients show no bands. The paper stays plain white."""
    is_white = (pixels == 255).all(axis=2)
    # Each colour counts once, or the few pixels of the colour bar would get no colours of their own.
    colours = np.unique(pixels.reshape(-1, 3) @ (1, 1 << 8, 1 << 16)).astype("<u4").view(np.uint8).reshape(1, -1, 4)
    strip = Image.fromarray(np.ascontiguousarray(colours[..., :3]))
    palette = strip.quantize(_WHITE, Image.Quantize.MAXCOVERAGE).getpalette() or []
    chosen = Image.new("P", (1, 1))
    chosen.putpalette((palette + palette[:3] * _WHITE)[: 3 * _WHITE] + [255] * 3)
    image = Image.fromarray(pixels).quantize(palette=chosen, dither=Image.Dither.FLOYDSTEINBERG)
    image.paste(_WHITE, mask=Image.fromarray(is_white))
    return image


def save_movie(run: Run, path: Path, caption: str, look: snapshot.Look) -> None:
    steps, color = snapshot.stored_steps(run, look), look.color
    indices, as_fields = range(0, len(steps), -(-len(steps) // _MOST_FRAMES)), len(steps) > len(run.frame_steps)
    if color:  # one scale for all frames
        ends = [(one.min(), one.max()) for one in (run.frame(index).properties[color] for index in indices)]
        limits = np.min(ends), np.max(ends)

    sizes = []

    def render(index: int) -> Image.Image:
        step = int(steps[index])
        figure = (
            snapshot.by_property(run, look, step, limits) if color else snapshot.snapshot(run, look, step, as_fields)
        )
        figure.captioned(caption).set_dpi(80)
        sizes.append(figure.get_size_inches())
        figure.set_size_inches(*sizes[0])  # a note or a frame around a group may come and go
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return in_256_colours(np.ascontiguousarray(np.asarray(canvas.buffer_rgba())[..., :3]))

    images = map(render, indices)
    with replacing(path) as draft:
        next(images).save(draft, "GIF", save_all=True, append_images=images, duration=120, loop=0)
