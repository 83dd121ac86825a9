"""A whole `compare` of two H.264 clips, beside decoding them, FFmpeg's SSIM and ColorVideoVDP.

    python -m benchmarks.video_speed [--size 1280x720] [--frames 24]

All are on one thread. ColorVideoVDP is run if `cvvdp` is installed.
"""

import argparse
import os
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

# These are read when NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"

import av
import av.filter
import numpy as np
from scipy.ndimage import gaussian_filter

import sso_edge
from benchmarks.timing import Work, describe_machine, seconds_taken
from sso_edge.common.arrays import Array
from sso_edge.common.units import size

# Frames a second, as is usual for video.
_FPS = 30
# Pixels per degree: about those of a full HD monitor on a desk.
_PPD = 40
# Pixels that the picture moves from one frame to the next. A judgement.
_PAN_PIXELS = 4
# x264's constant rate factor for the test, which loses visible detail. A judgement.
_TEST_CRF = 28
# x264's constant rate factor for the reference, which loses almost none. A judgement.
_REFERENCE_CRF = 10


def write_clip(path: Path, width: int, height: int, frame_count: int, *, crf: int) -> None:
    """Write a pan across a coloured texture as H.264, at this constant rate factor."""
    texture_width = width + _PAN_PIXELS * frame_count
    noise = np.random.default_rng(0).normal(size=(height, texture_width, 3))
    texture = gaussian_filter(noise, sigma=(3, 3, 1))
    levels = np.rint(128 + 25 * texture / texture.std()).clip(0, 255).astype(np.uint8)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", _FPS, {"crf": str(crf)})
        stream.width = width
        stream.height = height
        for number in range(frame_count):
            left = _PAN_PIXELS * number
            picture = np.ascontiguousarray(levels[:, left : left + width])
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            container.mux(stream.encode(frame))
        container.mux(stream.encode())  # the frames that the encoder still holds


def decode_clips(*paths: Path) -> list[Array]:
    """Each clip as RGB bytes, [frame, row, column, colour]."""
    clips = []
    for path in paths:
        with av.open(str(path)) as container:
            frames = container.decode(video=0)
            clips.append(np.array([frame.to_ndarray(format="rgb24") for frame in frames]))
    return clips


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
    metric.predict(*decode_clips(test, reference), dim_order="FHWC", frames_per_second=_FPS)


def print_frame_time(name: str, work: Work, frame_count: int) -> None:
    """Print the CPU time for each frame in the quicker of two runs, or what is not installed."""
    try:
        seconds = min(seconds_taken(work, time.process_time) for _ in range(2))
    except ModuleNotFoundError as error:
        print(f"{name}: not run, since {error.name} is not installed")
    else:
        print(f"{name}: {1000 * seconds / frame_count:.0f} ms a frame")


def main() -> None:
    """Make two clips, and print the time that each way of comparing them takes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=size, default=(1280, 720))
    parser.add_argument("--frames", type=int, default=24)
    arguments = parser.parse_args()
    width, height = arguments.size
    with tempfile.TemporaryDirectory() as folder:
        test = Path(folder, "test.mp4")
        reference = Path(folder, "reference.mp4")
        write_clip(test, width, height, arguments.frames, crf=_TEST_CRF)
        write_clip(reference, width, height, arguments.frames, crf=_REFERENCE_CRF)
        contenders: dict[str, Work] = {
            "Decoding both": partial(decode_clips, test, reference),
            "FFmpeg's SSIM": partial(run_ffmpeg_ssim, test, reference),
            "compare": partial(sso_edge.compare, test, reference, ppd=_PPD),
            "compare --colour": partial(sso_edge.compare, test, reference, ppd=_PPD, colour=True),
            "ColorVideoVDP": partial(run_colorvideovdp, test, reference),
        }
        print(describe_machine("numpy", "av"))
        for name, work in contenders.items():
            print_frame_time(name, work, arguments.frames)


if __name__ == "__main__":
    main()
