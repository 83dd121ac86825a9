"""Image files as bytes, written by other libraries than those that read them where possible."""

import io
import struct
import zlib
from fractions import Fraction

import imagecodecs
import numpy as np
import OpenEXR
import png
import tifffile
from PIL import Image


def _written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def pillow(array, kind, mode=None, **options):
    picture = Image.frombytes(mode, array.shape[1::-1], array) if mode else Image.fromarray(array)
    return _written(lambda file: picture.save(file, kind, **options))


def tiff(array, **options):
    return _written(lambda file: tifffile.imwrite(file, array, **options))


def npy(array):
    return _written(lambda file: np.save(file, array, allow_pickle=True))


def pypng(array, **options):
    rows, columns, channels = np.atleast_3d(array).shape
    is_grey = channels < 3 and "palette" not in options
    options = {"bitdepth": 8 * array.itemsize} | options
    writer = png.Writer(columns, rows, greyscale=is_grey, alpha=channels % 2 == 0, **options)
    return _written(lambda file: writer.write(file, array.reshape(rows, -1).tolist()))


def with_chunk(data, name, content):
    """A PNG with one more chunk after its header, or with a new header."""
    chunk = struct.pack(">I", len(content)) + name + content
    chunk += struct.pack(">I", zlib.crc32(name + content))
    return data[: 8 if name == b"IHDR" else 33] + chunk + data[33:]


def with_profile(data, profile):
    return with_chunk(data, b"iCCP", b"name\0\0" + zlib.compress(profile))


def netpbm(array, maximum, text=False):
    code = (2 if text else 5) + (array.ndim == 3)
    header = f"P{code}\n# a comment\n{array.shape[1]} {array.shape[0]}\n{maximum}\n".encode()
    if text:
        return header + " ".join(map(str, array.ravel())).encode()
    return header + array.astype("u1" if maximum < 256 else ">u2").tobytes()


def pfm(array, order="<"):
    code, scale = "F" if array.ndim == 3 else "f", -1 if order == "<" else 1
    header = f"P{code}\n{array.shape[1]} {array.shape[0]}\n{scale}.0\n".encode()
    return header + array[::-1].astype(order + "f4").tobytes()


def exr(channels, **header):
    channels = {name: np.ascontiguousarray(a, np.float32) for name, a in channels.items()}
    return _written(OpenEXR.File({"type": OpenEXR.scanlineimage} | header, channels).write)


def rgb_profile(primaries, gamma):
    """An ICC profile by Little CMS, with a white of D65."""
    xyy = [value for x, y in np.reshape(primaries, (3, 2)) for value in (x, y, 1)]
    return imagecodecs.cms_profile("rgb", whitepoint=(0.3127, 0.329, 1), primaries=xyy, gamma=gamma)


def ink_profile():
    """A CMYK table in which L* falls from 100 to 0 with black ink, and no other ink shows."""
    corners = [(0xFF00 * (1 - index % 2), 0x8000, 0x8000) for index in range(16)]
    table = b"mft2\0\0\0\0" + bytes([4, 3, 2, 0]) + (np.eye(3) * 65536).astype(">i4").tobytes()
    numbers = [2, 2, *[0, 65535] * 4, *np.ravel(corners), *[0, 65535] * 3]
    table += np.array(numbers, ">u2").tobytes()
    header = struct.pack(
        ">I4xI4s4s4s12x4s", 144 + len(table), 2 << 24, b"prtr", b"CMYK", b"Lab ", b"acsp"
    )
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


def write_pidng(path, counts, microseconds, gain=1.0, digital_gain=1.0):
    """12-bit BGGR counts, as picamera2 saves them through PiDNG."""
    from pidng.camdefs import Picamera2Camera
    from pidng.core import PICAM2DNG

    rows, columns = counts.shape
    stream = {"format": "SBGGR12", "size": (columns, rows), "stride": 2 * columns}
    metadata = {"ExposureTime": microseconds, "AnalogueGain": gain, "DigitalGain": digital_gain}
    metadata |= {"SensorBlackLevels": (4096,) * 4, "SensorTimestamp": 1, "ColourGains": (2, 2)}
    metadata["ColourCorrectionMatrix"] = np.eye(3).ravel()
    writer = PICAM2DNG(Picamera2Camera(stream, metadata))
    writer.options(compress=False)
    writer.convert(counts.astype("<u2").view(np.uint8), str(path))


def dng(counts, tags=None, pattern=(0, 1, 1, 2), main=None, **options):
    """A preview, and under it the raw image. Tags are given by name."""

    def listed(tags):
        for name, value in tags.items():
            code, values = tifffile.TIFF.TAGS[name], np.ravel(value)
            if isinstance(value, bytes):
                yield code, "B" if len(value) < 40 else 7, len(value), value
            elif isinstance(value, str):
                yield code, "s", 0, value
            elif values.dtype.kind == "f":
                scale = 10**7 if abs(values).max() < 1 else 10_000
                pairs = [part for each in values for part in (round(each * scale), scale)]
                yield code, "2i" if values.min() < 0 else "2I", len(values), pairs
            else:
                yield code, "H", len(values), values.tolist()

    side = round(len(pattern) ** 0.5)
    mosaic = {"CFARepeatPatternDim": (side, side), "CFAPattern": bytes(pattern)}
    own = (mosaic if counts.ndim == 2 and pattern else {}) | (tags or {})
    first = {"DNGVersion": b"\1\4\0\0", "Make": "Maker", "Model": "Phone 1"} | (main or {})
    first = {name: value for name, value in first.items() if value is not None}

    def write(file):
        with tifffile.TiffWriter(file) as writer:
            preview = np.full((30, 40, 3), 128, np.uint8)
            writer.write(preview, subifds=1, subfiletype=1, extratags=[*listed(first)])
            kind = 32803 if counts.ndim == 2 else 34892
            writer.write(counts, photometric=kind, extratags=[*listed(own)], **options)

    mosaic_tag, plain_tag = (struct.pack("<HHIH", 262, 3, 1, kind) for kind in (32803, 34892))
    return _written(write).replace(mosaic_tag, mosaic_tag if pattern else plain_tag)


def opcode_list(*opcodes):
    """From pairs of a number and its parameters."""
    parts = [struct.pack(">4I", n, 0x01030000, 0, len(body)) + body for n, body in opcodes]
    return struct.pack(">I", len(parts)) + b"".join(parts)


def gain_map(table, shape, site=None):
    """The opcode, for every sample or for those at one `site` of the 2×2 tile."""
    (rows, columns), pitch = table.shape, 2 if site else 1
    area = struct.pack(">8I", *(site or (0, 0)), *shape, 0, 1, pitch, pitch)
    grid = struct.pack(">II4dI", rows, columns, 1 / (rows - 1), 1 / (columns - 1), 0, 0, 1)
    return 9, area + grid + table.astype(">f4").tobytes()


def radiance(rgb, header="", size=None):
    """Not run-length coded."""
    mantissa, exponent = np.frexp(rgb.max(axis=2, keepdims=True))
    pixels = np.dstack([np.rint(rgb * 2.0**-exponent * 256).clip(0, 255), exponent + 128])
    size = size or f"-Y {rgb.shape[0]} +X {rgb.shape[1]}"
    assert mantissa.all()
    return f"#?RADIANCE\n{header}\n{size}\n".encode() + pixels.astype("u1").tobytes()


def technoteam(light):
    header = "Typ=Pic98::TPlane<float>\r\nLines={}\r\nColumns={}\r\n|Unit=cd/m^2\r\n\r\n\0"
    return header.format(*light.shape).encode() + light.astype("<f4").tobytes()


def table(light, separator=",", mark=".", above="", form="{:.4f}"):
    lines = (separator.join(form.format(v).replace(".", mark) for v in row) for row in light)
    return above + "\n".join(lines) + "\n"


def heic(samples, bits=8, **options):
    """Lossless RGB, of one frame or several."""
    import pillow_heif

    file = pillow_heif.HeifFile()
    for frame in samples if samples.ndim == 4 else [samples]:
        mode = "RGB" if bits == 8 else f"RGB;{bits}"
        file.add_frombytes(mode, frame.shape[1::-1], frame.tobytes())
    options = {"quality": -1, "chroma": 444, "matrix_coefficients": 0} | options
    return _written(lambda to: file.save(to, **options))


def video(path, frames, fps=30, codec="ffv1", layout="yuv444p", stamps=None, **options):
    """`frames` are RGB or RGBA bytes, or even planes in `layout`. Options may be H.273's tags."""
    import av

    tags = {name: options.pop(name) for name in list(options) if name.startswith("color")}
    turn, sound = options.pop("turn", None), options.pop("sound", 0)  # the second in seconds
    muxer = options.pop("muxer", {})
    with av.open(str(path), "w", options=muxer) as container:
        stream = container.add_stream(codec, Fraction(fps).limit_denominator(1001), options)
        stream.pix_fmt = layout
        if codec not in ("mpeg2video", "rawvideo"):  # These take it for the length of a frame.
            stream.codec_context.time_base = Fraction(1, 60_000)
        if turn:
            stream.set_display_rotation(turn[0], hflip=turn[1])
        audio = container.add_stream("aac", 48_000, layout="mono") if sound else None
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
        for number, each in enumerate(frames):
            if each.shape[-1] in (3, 4):
                packing = "rgb24" if each.shape[-1] == 3 else "rgba"
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(each), format=packing)
            else:
                frame = av.VideoFrame(*each.shape[:0:-1], layout)
                for plane, values in zip(frame.planes, each, strict=True):
                    plane.update(np.resize(values, plane.buffer_size // values.itemsize))
            if not number:
                stream.width, stream.height = frame.width, frame.height
            frame.time_base = Fraction(1, 60_000)
            frame.pts = round(60_000 * (stamps[number] if stamps else number / fps))
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
        if audio:
            silence = np.zeros((1, round(48_000 * sound)), "f4")
            frame = av.AudioFrame.from_ndarray(silence, format="fltp", layout="mono")
            frame.sample_rate, frame.pts = 48_000, 0
            container.mux(audio.encode(frame) + audio.encode())
