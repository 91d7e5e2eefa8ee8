"""A scene written as a still or as an animation."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from PIL import Image

from dmot_ros.arrays import SECOND
from dmot_ros.errors import InputError
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.plotting.canvas import Canvas, Zoom
from dmot_ros.plotting.gif import Pixels, indexed, palette_of
from dmot_ros.plotting.scene import Scene
from dmot_ros.text import writing

STILLS, ANIMATIONS = (".png", ".jpg", ".svg", ".pdf"), (".gif", ".webp")
_FRAME_RATE = 12.5
"""The highest frame rate. A GIF counts its delays in hundredths of a second."""
_LONGEST, _SHORTEST = 20.0, 2.0
"""The longest and the shortest duration of an animation in seconds, if no speed is given."""
_MOST_FRAMES = 1000
"""An animation has at most this many frames, since all are held in memory until it is written."""


def still(
    scene: Scene, path: Path, time: float | None = None, width: int = 1400, zoom: Zoom | None = None
) -> None:
    """Draw the whole run, or the step nearest to `time` seconds, `width` pixels wide."""
    kind, canvas = _format(path, STILLS), Canvas(scene, width, zoom)
    if time is None:
        canvas.whole_run()
    else:
        canvas.moment(_step_time(scene, time))
    with writing(path) as stream:
        canvas.figure.savefig(stream.buffer, format=kind)


def animate(
    scene: Scene, path: Path, speed: float | None = None, width: int = 800, zoom: Zoom | None = None
) -> None:
    """Play the run at `speed` times real time. By default that is 1, or what keeps it from 2 to 20 s long."""
    kind, period = _format(path, ANIMATIONS), scene.config.period
    seconds = (scene.end - scene.start + period) / SECOND
    speed = speed or seconds / min(max(seconds, _SHORTEST), _LONGEST)
    stride = period * math.ceil(speed * SECOND / period / _FRAME_RATE - 1e-9)
    times = range(scene.start, scene.end + 1, stride)
    if len(times) > _MOST_FRAMES:
        raise InputError(f"{path}: would have {len(times)} frames, over {_MOST_FRAMES}. Raise the speed.")
    canvas = Canvas(scene, width, zoom)
    pictures = _pictures(canvas, with_progress(times, "frames", len(times)))
    if kind == "gif":
        palette = palette_of(_pictures(canvas, times[:: max(len(times) // 8, 1)]))
        frames = (indexed(pixels, palette) for pixels in pictures)
    else:
        frames = (Image.fromarray(pixels) for pixels in pictures)
    delay = min(round(100 * stride / SECOND / speed) * 10, 60_000)
    options = {"save_all": True, "duration": delay, "loop": 0, "lossless": True}
    with writing(path) as stream:
        next(frames).save(stream.buffer, kind, append_images=frames, **options)


def _pictures(canvas: Canvas, times: Iterable[int]) -> Iterator[Pixels]:
    for time in times:
        canvas.moment(time)
        yield canvas.pixels()


def _step_time(scene: Scene, seconds: float) -> int:
    """The time of the step nearest to `seconds`, which may be a stamp or a time as the title shows it."""
    period = scene.config.period
    slack = max(period, SECOND // 2)  # A title's time may have been rounded to whole seconds.
    for origin in (0, scene.time_origin):
        if scene.start - slack <= (time := origin + seconds * SECOND) <= scene.end + slack:
            return min(scene.start + max(round((time - scene.start) / period), 0) * period, scene.end)
    first, last = ((time - scene.time_origin) / SECOND for time in (scene.start, scene.end))
    raise InputError(f"the time {seconds:.3f} is not in the run. Give one from {first:.3f} to {last:.3f} s.")


def _format(path: Path, suffixes: Sequence[str]) -> str:
    if path.suffix.lower() not in suffixes:
        kinds = f"{', '.join(STILLS)} for a still, or {', '.join(ANIMATIONS)} for an animation"
        raise InputError(f"{path}: its name must end in {kinds}.")
    return path.suffix.lower()[1:]
