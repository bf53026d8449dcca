"""Write a picture to the file that --plot names."""

import io
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._formats.text import file_name
from exotic_minmax._formats.writing import write_whole
from exotic_minmax.plot._style import NEEDS_MATPLOTLIB, can_draw
from exotic_minmax.plot._tree import FRAME_MILLISECONDS, Frames, holds_tree

_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif")


def check_picture(path: str) -> None:
    """Fail before the solve, not after it."""
    if os.path.splitext(path)[1].lower() not in _ENDINGS:
        raise InputError(
            f"Cannot draw to {file_name(path)}: its name must end in one of {', '.join(_ENDINGS)}."
        )
    if not can_draw():
        raise InputError(NEEDS_MATPLOTLIB)


def save_picture(draw: Callable[[], Any], path: str) -> None:
    """`draw` returns axes. In a GIF, the cells of a tree appear one after another."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    with pyplot.rc_context({"text.usetex": False}):  # a user's labels must not reach TeX
        figure, picture, kind = draw().figure, io.BytesIO(), os.path.splitext(path)[1][1:].lower()
        try:
            if kind == "gif":
                _save_gif(figure, picture)
            else:
                figure.savefig(picture, format=kind, dpi=150)
        finally:
            pyplot.close(figure)
    write_whole(path, picture.getvalue())


def _save_gif(figure: Any, picture: io.BytesIO) -> None:
    """Draw the background once, and the tree over it for each frame. Matplotlib's writers redraw it all."""
    from PIL import Image

    canvas, trees = figure.canvas, [Frames(ax) for ax in figure.axes if holds_tree(ax)]
    canvas.draw()
    images = [Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")]
    figure.set_layout_engine("none")
    for frames in trees[:1]:
        frames.show(0)
        frames.title.set_text("")
        canvas.draw()
        background, images = canvas.copy_from_bbox(figure.bbox), []
        for count in frames.counts:
            canvas.restore_region(background)
            for artist in frames.show(count):
                figure.draw_artist(artist)
            images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = images[-1].quantize()
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(picture, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)
