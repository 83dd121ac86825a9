"""Image files as bytes, written by other libraries than those that read them where possible."""

import io
import struct
import zlib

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
