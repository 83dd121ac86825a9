"""Playing a video file through PyAV, one frame at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.images.picture import Picture, Playback, pixel_aspect, with_gap, with_warning
from sso_edge.images.video.frame import FrameReader
from sso_edge.images.video.opening import open_video, require_pyav
from sso_edge.images.video.planes import Frame
from sso_edge.images.video.times import Contents, read_contents

# WebM keeps alpha in a second stream beside the picture's, which only these decoders read.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
_ALPHA_GAP = Gap(
    Aspect.LIGHT,
    "The video has transparency that FFmpeg cannot decode, so it was not measured. Save it as VP9, "
    "ProRes 4444 or FFV1.",
)
_STRICT = {"err_detect": "explode"}  # Without these options, a decoder hides damage as it can.
# The packets after a key frame that may retire references from before it. A judgement.
_RETIRING_PACKETS = 2
# The field that comes first, as bwdif names it, by FFmpeg's AVFieldOrder of an interlaced stream.
_PARITY_BY_FIELD_ORDER = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}


def decode_video(
    path: PathLike, playback: Playback | None = None
) -> Iterator[Callable[[], Picture]]:
    """Yield each frame of a file's first video stream, as a function that gives its picture.

    A stream that lacks any frame is refused. A file with more video streams gives a warning on
    every frame. Played by its fields, a video has two pictures for each frame, whether or not it is
    interlaced.
    """
    contents = read_contents(path)
    with open_video(path) as (container, stream, has_more_streams):
        states_alpha = any(
            name.lower() == "alpha_mode" and value != "0" for name, value in stream.metadata.items()
        )
        reader = FrameReader(
            stream.codec_context.name, contents.outline, unclips=playback == Playback.UNCLIPPED
        )
        aspect = pixel_aspect(height=1, width=stream.sample_aspect_ratio)
        stated_parity = _PARITY_BY_FIELD_ORDER.get(int(stream.codec_context.field_order))
        frames = _whole_frames(container, stream, contents, needs_alpha=states_alpha)
        if playback == Playback.BY_FIELDS:
            frames = _fields(frames, stream, stated_parity)

        def picture_of(frame: Frame) -> Picture:
            """One frame as a picture, with what its stream says of it."""
            picture = replace(reader.picture(frame), pages=contents.times.frames, aspect=aspect)
            if frame.interlaced_frame or stated_parity:
                picture = _as_woven(picture)
            if states_alpha and picture.alpha is None:
                picture = with_gap(picture, _ALPHA_GAP)
            return with_warning(picture, warning.MORE_PAGES) if has_more_streams else picture

        for frame in frames:
            yield partial(picture_of, frame)


def _whole_frames(
    container: Any, stream: Any, contents: Contents, *, needs_alpha: bool
) -> Iterator[Frame]:
    """Decode a stream's frames. Damage is refused, and so is a count that is not the expected."""
    av = require_pyav()
    decoder = stream.codec_context
    alpha_decoder = _ALPHA_DECODERS.get(decoder.name)
    if needs_alpha and alpha_decoder in av.codecs_available:
        decoder = av.CodecContext.create(alpha_decoder, "r")
        for tag in ("color_primaries", "color_trc", "colorspace", "color_range"):
            setattr(decoder, tag, getattr(stream.codec_context, tag))

    frame_count = contents.times.frames
    decoded_count = 0
    packets = (packet for packet in container.demux(stream) if packet.size)
    wanted: Iterator[Any] = (
        each for place, each in enumerate(packets) if place not in contents.skipped_packets
    )
    if contents.skipped_packets and decoder.name == "h264":
        wanted = _checked_apart(wanted, decoder)
    else:
        decoder.options = dict(_STRICT)
    for frame in _decoded(decoder, wanted):
        if frame.is_corrupt or decoded_count == frame_count:
            raise InputError(f"this video is damaged at frame {decoded_count}")
        yield frame
        decoded_count += 1
    if decoded_count < frame_count:
        raise InputError(
            f"only {decoded_count} of this video's {frame_count} frames can be decoded"
        )


def _checked_apart(packets: Iterator[Any], decoder: Any) -> Iterator[Any]:
    """Pass on the packets of trimmed H.264 for a lenient `decoder`, once a strict one has them.

    Its first frames retire references that were trimmed away, which a strict decoder calls damage.
    """
    av = require_pyav()
    checker = av.CodecContext.create(decoder.name, "r")
    checker.extradata = decoder.extradata
    checker.options = dict(_STRICT)
    for number, packet in enumerate(packets):
        try:
            checker.decode(packet)
        except av.InvalidDataError:
            if not 0 < number <= _RETIRING_PACKETS:
                raise
        yield packet


def _decoded(decoder: Any, packets: Iterator[Any]) -> Iterator[Frame]:
    """The frames of some packets, with those that the decoder holds back until the end."""
    for packet in packets:
        yield from decoder.decode(packet)
    yield from decoder.decode(None)


def _as_woven(picture: Picture) -> Picture:
    """Mark a picture whose two fields are of different moments, which a player shows in turn."""
    return replace(
        picture,
        kind=f"{picture.kind}, fields woven",
        other_playbacks=picture.other_playbacks | {Playback.BY_FIELDS},
    )


def _fields(frames: Iterator[Frame], stream: Any, stated_parity: str | None) -> Iterator[Frame]:
    """Two frames for each: a progressive one twice, until one is interlaced, and then its fields.

    `stated_parity` is the container's, and counts only if the frames state none themselves.
    """
    av = require_pyav()
    graph = None
    for number, frame in enumerate(frames):
        if graph is None and not (frame.interlaced_frame or stated_parity):
            yield frame
            yield frame
            continue
        if graph is None:
            graph = av.filter.Graph()
            source = graph.add_buffer(
                width=frame.width,
                height=frame.height,
                format=frame.format,
                time_base=stream.time_base,
            )
            parity = "auto" if frame.interlaced_frame else stated_parity
            deinterlacer = graph.add("bwdif", f"mode=send_field:deint=all:parity={parity}")
            graph.link_nodes(source, deinterlacer, graph.add("buffersink")).configure()
        frame.pts = number  # The filter needs one, and the times are known already.
        graph.push(frame)
        yield from _ready_frames(graph)
    if graph is not None:
        graph.push(None)
        yield from _ready_frames(graph)


def _ready_frames(graph: Any) -> Iterator[Frame]:
    """The frames that a graph of FFmpeg's filters can give before it needs another."""
    while True:
        try:
            frame = graph.pull()
        except (BlockingIOError, EOFError):
            return
        yield frame
