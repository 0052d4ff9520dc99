"""From the states of a figure to a GIF and an MP4."""

import io
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from lemda_cli.figures.style import styled
from lemda_cli.util.authorship import SIGNATURE
from lemda_cli.util.files import spare, write_file, writing

_RATE = 10  # pictures a second
_FOR_THE_PALETTE = 6  # pictures


def _drawn(figures: Iterable[Figure]) -> list[Image.Image]:
    pictures = []
    with styled():
        for figure in figures:
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            figure.set_layout_engine(None)  # or the panels would shift from picture to picture
            picture = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
            pictures.append(picture.convert("RGB"))
    return pictures


def _gif(pictures: list[Image.Image]) -> bytes:
    """All share one palette, or the colours would flicker."""
    some = pictures[:: 1 + len(pictures) // _FOR_THE_PALETTE]
    width, height = some[0].size
    strip = Image.new("RGB", (width, height * len(some)))
    for n, picture in enumerate(some):
        strip.paste(picture, (0, n * height))
    palette = strip.quantize(method=Image.Quantize.MEDIANCUT)
    first, *others = (picture.quantize(palette=palette) for picture in pictures)
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=1000 // _RATE, loop=0, comment=SIGNATURE)
    return buffer.getvalue()


def _write_mp4(pictures: list[Image.Image], path: Path) -> None:
    import av

    with writing(path) as partial, av.open(str(partial), "w", "mp4", {"movflags": "faststart"}) as video:
        video.metadata["comment"] = SIGNATURE
        stream = video.add_stream("h264", _RATE, {"crf": "18"})
        stream.width, stream.height = (side // 2 * 2 for side in pictures[0].size)  # as players need them
        stream.pix_fmt = "yuv420p"
        for picture in pictures:
            video.mux(stream.encode(av.VideoFrame.from_image(picture.crop((0, 0, stream.width, stream.height)))))
        video.mux(stream.encode())


def save_film(figures: Iterable[Figure], folder: Path) -> list[Path]:
    """Of one figure in each of its states, which are drawn as they come. The MP4 needs the package av."""
    pictures = _drawn(figures)
    paths = [spare(folder / "film.gif")]
    write_file(paths[0], _gif(pictures))
    if find_spec("av"):
        paths.append(spare(folder / "film.mp4"))
        _write_mp4(pictures, paths[1])
    return paths
