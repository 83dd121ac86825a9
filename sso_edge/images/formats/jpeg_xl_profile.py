"""The ICC profile in a JPEG XL header, by Annex E of ISO/IEC 18181-1.

It is packed twice: as commands that predict what is usual in a profile, with the data that they
need, and then by an entropy code.
"""

import io
import string
import struct
from collections.abc import Iterator

from sso_edge.common.errors import InputError
from sso_edge.images.formats.jpeg_xl_bits import BitReader, require_valid
from sso_edge.images.formats.jpeg_xl_entropy import NumberStream

_MAX_PROFILE_BYTES = 2**22  # A judgement, to bound time.
_CONTEXT_COUNT = 41  # one for the profile's header, and 8 × 5 for the kinds of the last two bytes
_HEADER_BYTES = 128  # of an ICC profile
_TAG = struct.Struct(">4sII")  # an entry in a profile's table: its name, offset and size in bytes
_LETTERS = string.ascii_letters.encode()
_NUMERALS = b"0123456789.,"

# What a header is predicted to hold, by offset: version 4, a display's RGB, and a white of D50.
_USUAL_HEADER = {
    8: b"\4",
    12: b"mntrRGB XYZ ",
    36: b"acsp",
    68: bytes.fromhex("0000f6d6 00010000 0000d32d"),
}
_PLATFORM_OFFSET = 40  # in a header
# The rest of a platform's name is predicted from how it starts.
_PLATFORM_BY_START = {b"A": b"APPL", b"M": b"MSFT", b"SG": b"SGI ", b"SU": b"SUNW"}
_CREATOR_OFFSET = 80  # in a header. It is predicted to be the preferred module, at offset 4.

_NAMED_TAG = 1  # the command for a tag whose name is in the data
_THREE_CURVES = 2  # the command for red's, green's and blue's curves, which are all one
_THREE_PRIMARIES = 3  # the command for red's, green's and blue's XYZ, one after another
# The tag that each command stands for, from the second.
_TAG_NAMES = (
    *(b"rTRC", b"rXYZ", b"cprt", b"wtpt", b"bkpt", b"rXYZ", b"gXYZ", b"bXYZ", b"kXYZ", b"rTRC"),
    *(b"gTRC", b"bTRC", b"kTRC", b"chad", b"desc", b"chrm", b"dmnd", b"dmdd", b"lumi"),
)
_XYZ_TAGS = (b"rXYZ", b"gXYZ", b"bXYZ", b"kXYZ", b"wtpt", b"bkpt", b"lumi")
_XYZ_TAG_BYTES = 20  # its type, four zeros, and three numbers
_HAS_OFFSET = 64  # a flag on a tag's command. Without it, the tag follows the one before.
_HAS_SIZE = 128  # a flag on a tag's command. Without it, the tag is as large as the one before.

# The commands that copy data, with the bytes in each of its numbers.
_WIDTH_BY_COPY_COMMAND = {1: 1, 2: 2, 3: 4}
_EXTRAPOLATE = 4  # the command whose data are errors in a prediction from earlier numbers
_XYZ = 10  # the command for the content of a tag of XYZ
# The commands that start the content of a tag of some type.
_TYPE_BY_COMMAND = dict(
    enumerate([b"XYZ ", b"desc", b"text", b"mluc", b"para", b"curv", b"sf32", b"gbd "], 16)
)
# The weights of the latest numbers in a prediction that is constant, linear or quadratic.
_WEIGHTS_BY_ORDER = {0: (1,), 1: (2, -1), 2: (3, -3, 1)}


class _ByteStream(io.BytesIO):
    """Bytes that are read in turn. Asking for more than are left is refused as damage."""

    def take(self, count: int) -> bytes:
        """Read so many bytes, all of which must be there."""
        taken = self.read(min(count, 2 * _MAX_PROFILE_BYTES))
        require_valid(len(taken) == count)
        return taken

    def take_number(self) -> int:
        """The next number, seven bits to a byte with the lowest first."""
        number = 0
        for shift in range(0, 63, 7):
            has_more, seven_bits = divmod(self.take(1)[0], 128)
            number |= seven_bits << shift
            if not has_more:
                break
        return number


def read_packed_profile(bits: BitReader) -> bytes:
    """Undo the entropy code of a profile, for `unpacked_profile`. One too large is refused."""
    byte_count = bits.read_long()
    _require_size(byte_count)
    stream = NumberStream(bits, _CONTEXT_COUNT)
    packed = bytearray()
    for index in range(byte_count):
        context = 0 if index <= _HEADER_BYTES else _context_after(packed[-2], packed[-1])
        packed.append(stream.read(context) % 256)
    stream.require_ended()
    return bytes(packed)


def _context_after(earlier: int, last: int) -> int:
    """The context of a byte, from the kinds of the two before it."""
    kind = _kind_of(last)
    # The last byte is told apart more finely: 0 and 1 from the small, and 255 from the large.
    fine_kind = {0: 2, 1: 3, 255: 6}.get(last, (0, 1, 4, 5, 7)[kind])
    return 1 + fine_kind + 8 * _kind_of(earlier)


def _kind_of(byte: int) -> int:
    """0 for a letter, 1 for a numeral, 2 for a small byte, 3 for a large one, and 4 for others."""
    return [byte in _LETTERS, byte in _NUMERALS, byte < 16, byte > 240, True].index(True)


def _require_size(byte_count: int) -> None:
    """Refuse a profile that is over the limit."""
    if byte_count > _MAX_PROFILE_BYTES:
        raise InputError(f"its ICC profile is over the limit of {_MAX_PROFILE_BYTES // 2**20} MB")


def unpacked_profile(packed: bytes) -> bytes:
    """Follow the commands of a packed profile, to give the profile itself."""
    data = _ByteStream(packed)
    size = data.take_number()
    _require_size(size)
    commands = _ByteStream(data.take(data.take_number()))
    profile = _header(data, size)
    if size > _HEADER_BYTES:
        profile += _tag_table(commands, data)
    while command := commands.read(1):
        _add_content(profile, command[0], commands, data)
        require_valid(len(profile) <= size)
    require_valid(len(profile) == size and not data.read(1))
    return bytes(profile)


def _header(data: _ByteStream, profile_size: int) -> bytearray:
    """A profile's header, from the `data` by which it differs from the usual one."""
    predicted = bytearray(profile_size.to_bytes(4).ljust(_HEADER_BYTES, b"\0"))
    for offset, usual in _USUAL_HEADER.items():
        predicted[offset : offset + len(usual)] = usual
    header = bytearray()
    for offset, error in enumerate(data.take(min(profile_size, _HEADER_BYTES))):
        if platform := _PLATFORM_BY_START.get(bytes(header[_PLATFORM_OFFSET:])):
            predicted[_PLATFORM_OFFSET : _PLATFORM_OFFSET + 4] = platform
        if offset == _CREATOR_OFFSET:
            predicted[offset : offset + 4] = header[4:8]
        header.append((predicted[offset] + error) % 256)
    return header


def _tag_table(commands: _ByteStream, data: _ByteStream) -> bytes:
    """A profile's count of tags and their table. It is empty if they are packed as content."""
    tag_count = commands.take_number() - 1
    if tag_count < 0:
        return b""
    tags = list(_tags(commands, data, first_offset=_HEADER_BYTES + _TAG.size * tag_count))
    numbers = [tag_count, *(number for _, offset, size in tags for number in (offset, size))]
    require_valid(max(numbers) < 2**32)
    return tag_count.to_bytes(4) + b"".join(_TAG.pack(*tag) for tag in tags)


def _tags(
    commands: _ByteStream, data: _ByteStream, *, first_offset: int
) -> Iterator[tuple[bytes, int, int]]:
    """Yield each tag's name, offset and size, until the commands for them end."""
    offset = first_offset
    size = 0
    while (command := int.from_bytes(commands.read(1))) % _HAS_OFFSET:
        kind = command % _HAS_OFFSET
        require_valid(kind - _THREE_CURVES < len(_TAG_NAMES))
        name = data.take(4) if kind == _NAMED_TAG else _TAG_NAMES[kind - _THREE_CURVES]
        offset = commands.take_number() if command & _HAS_OFFSET else offset + size
        if command & _HAS_SIZE:
            size = commands.take_number()
        elif name in _XYZ_TAGS:
            size = _XYZ_TAG_BYTES
        yield name, offset, size
        if kind == _THREE_CURVES:
            yield from [(b"gTRC", offset, size), (b"bTRC", offset, size)]
        elif kind == _THREE_PRIMARIES:
            yield from [(b"gXYZ", offset + size, size), (b"bXYZ", offset + 2 * size, size)]


def _add_content(
    profile: bytearray, command: int, commands: _ByteStream, data: _ByteStream
) -> None:
    """Add to a profile what one `command` stands for, whose arguments follow it in `commands`."""
    if command in _WIDTH_BY_COPY_COMMAND:
        profile += _interleaved(data.take(commands.take_number()), _WIDTH_BY_COPY_COMMAND[command])
    elif command == _EXTRAPOLATE:
        _add_extrapolated(profile, commands, data)
    elif command == _XYZ:
        profile += b"XYZ " + bytes(4) + data.take(12)
    else:
        require_valid(command in _TYPE_BY_COMMAND)
        profile += _TYPE_BY_COMMAND[command] + bytes(4)


def _add_extrapolated(profile: bytearray, commands: _ByteStream, data: _ByteStream) -> None:
    """Add to a profile some numbers that are each predicted from those a stride before it."""
    flags = commands.take(1)[0]
    width = flags % 4 + 1  # bytes in a number
    order = flags // 4 % 4
    stride = commands.take_number() if flags & 16 else width  # bytes
    require_valid(order in _WEIGHTS_BY_ORDER and width <= stride < len(profile) / 4)
    errors = _interleaved(data.take(commands.take_number()), width)
    for start in range(0, len(errors), width):
        prediction = 0
        for steps_back, weight in enumerate(_WEIGHTS_BY_ORDER[order], 1):
            earlier = len(profile) - steps_back * stride
            prediction += weight * int.from_bytes(profile[earlier : earlier + width])
        predicted = (prediction % 256**width).to_bytes(width)
        pairs = zip(predicted, errors[start : start + width], strict=False)  # The last may be cut.
        profile += bytes((byte + error) % 256 for byte, error in pairs)


def _interleaved(planes: bytes, width: int) -> bytes:
    """Numbers of `width` bytes, from all their first bytes, then all their second, and so on."""
    number_count = -(-len(planes) // width)  # rounded up
    return b"".join(planes[start::number_count] for start in range(number_count))
