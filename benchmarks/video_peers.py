"""Other ways to compare two clips, each as a small program whose cost can be measured whole.

python -m benchmarks.video_peers ssim|colorvideovdp TEST REFERENCE
"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
import av.filter


def decode_clip(path: Path) -> Any:
    """A clip as an array of RGB bytes, [frame, row, column, colour]."""
    import numpy as np  # FFmpeg's SSIM is not to pay for it.

    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])


def run_ffmpeg_ssim(test: Path, reference: Path) -> None:
    """Decode two clips, and pass each pair of frames through FFmpeg's own filter `ssim`."""
    with av.open(str(test)) as tests, av.open(str(reference)) as references:
        graph = av.filter.Graph()
        sources = [graph.add_buffer(template=each.streams.video[0]) for each in (tests, references)]
        ssim = graph.add("ssim")
        for number, source in enumerate(sources):
            source.link_to(ssim, 0, number)
        ssim.link_to(graph.add("buffersink"))
        graph.configure()
        for frames in zip(tests.decode(video=0), references.decode(video=0), strict=True):
            for source, frame in zip(sources, frames, strict=True):
                source.push(frame)
            with suppress(BlockingIOError):  # The filter may wait for the next pair.
                graph.pull()


def run_colorvideovdp(test: Path, reference: Path) -> None:
    """Decode two clips, and compare them with ColorVideoVDP on its standard full HD display."""
    import pycvvdp

    metric = pycvvdp.cvvdp(display_name="standard_fhd", quiet=True)
    with av.open(str(test)) as container:
        fps = float(container.streams.video[0].average_rate or 0)
    clips = [decode_clip(test), decode_clip(reference)]
    metric.predict(*clips, dim_order="FHWC", frames_per_second=fps)


if __name__ == "__main__":
    name, *files = sys.argv[1:]
    {"ssim": run_ffmpeg_ssim, "colorvideovdp": run_colorvideovdp}[name](*map(Path, files))
