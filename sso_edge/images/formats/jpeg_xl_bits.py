"""The fields of a JPEG XL codestream, which are packed from each byte's lowest bit.

Their codings are those of ISO/IEC 18181-1.
"""

from collections.abc import Iterable
from typing import NamedTuple

from sso_edge.common.errors import InputError


class Bits(NamedTuple):
    """Some bits of a codestream. The first is the lowest of `value`."""

    value: int
    length: int


class Range(NamedTuple):
    """The numbers that are coded as `first` plus so many further bits."""

    first: int
    bit_count: int = 0


# The four ranges of any field that chooses from a list.
_ENUM_RANGES = (Range(0), Range(1), Range(2, 4), Range(18, 6))


class BitReader:
    """Reads a codestream's fields in turn. Reading past its end raises an InputError."""

    def __init__(self, codestream: bytes) -> None:
        self._codestream = codestream
        self.position = 0  # in bits

    def read(self, bit_count: int = 1) -> int:
        """The unsigned number in the next bits."""
        start = self.position
        self.skip(bit_count)
        return self._value_since(start)

    def skip(self, bit_count: int) -> None:
        """Step over so many bits."""
        self.position += bit_count
        if self.position > 8 * len(self._codestream):
            raise InputError("this JPEG XL is cut short in its header")

    def since(self, start: int) -> Bits:
        """The bits that were read since the position `start`."""
        return Bits(self._value_since(start), self.position - start)

    def read_ranged(self, *ranges: Range) -> int:
        """A number whose first two bits choose one of four `ranges`: the standard's U32."""
        chosen = ranges[self.read(2)]
        return chosen.first + self.read(chosen.bit_count)

    def read_enum(self) -> int:
        """The number of one choice from a list."""
        return self.read_ranged(*_ENUM_RANGES)

    def read_long(self) -> int:
        """A number of up to 64 bits: the standard's U64."""
        selector = self.read(2)
        if selector < 3:
            chosen = (Range(0), Range(1, 4), Range(17, 8))[selector]
            return chosen.first + self.read(chosen.bit_count)
        value = self.read(12)
        for shift in range(12, 64, 8):
            if not self.read():
                break
            value |= self.read(min(8, 64 - shift)) << shift
        return value

    def read_sized(self, size_bits: int) -> int:
        """A number that is 0, or else is given by the place of its highest bit and those below."""
        if not self.read():
            return 0
        highest = self.read(size_bits)
        return (1 << highest) + self.read(highest)

    def _value_since(self, start: int) -> int:
        """The unsigned number in the bits that were read since the position `start`."""
        whole_bytes = self._codestream[start // 8 : (self.position + 7) // 8]
        mask = (1 << (self.position - start)) - 1
        return (int.from_bytes(whole_bytes, "little") >> (start % 8)) & mask


def joined(fields: Iterable[Bits]) -> Bits:
    """Several fields, one after another."""
    value = 0
    length = 0
    for field in fields:
        value |= field.value << length
        length += field.length
    return Bits(value, length)


def require_valid(is_valid: object) -> None:
    """Refuse a header that breaks one of the standard's rules."""
    if not is_valid:
        raise InputError("this JPEG XL's header is damaged")
