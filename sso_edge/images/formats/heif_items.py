"""The items of a HEIC or AVIF file: which is the picture, its properties, and where its data is.

Each function takes the content of the file's `meta` box, after its version and flags.
"""

import io

from sso_edge.images.formats.boxes import Box, find_box, split_boxes

VERSION_AND_FLAGS_BYTES = 4  # at the start of some boxes, such as `meta` and `pitm`
_IN_ITEM_DATA_BOX = 1  # the `construction_method` of an item that lies in `idat`


def primary_item(meta: bytes) -> int:
    """The number of a still's primary picture, and not of its alpha or its thumbnail."""
    return int.from_bytes(find_box(meta, b"pitm")[VERSION_AND_FLAGS_BYTES:])


def coded_item(meta: bytes) -> int:
    """The number of the primary picture, or of its first tile if it is made of others."""
    primary_id = primary_item(meta)
    references = find_box(meta, b"iref")
    id_bytes = 4 if int.from_bytes(references[:1]) else 2
    for box in split_boxes(references[VERSION_AND_FLAGS_BYTES:]):
        if box.name == b"dimg" and int.from_bytes(box.content[:id_bytes]) == primary_id:
            return int.from_bytes(box.content[id_bytes + 2 :][:id_bytes])  # after their count
    return primary_id


def item_properties(meta: bytes, wanted_id: int) -> list[Box]:
    """The property boxes of one item."""
    all_properties = dict(enumerate(split_boxes(find_box(meta, b"iprp", b"ipco")), 1))
    # For each item this table has its number, a count, and that many indices of properties.
    content = find_box(meta, b"iprp", b"ipma")
    table = io.BytesIO(content)
    version = int.from_bytes(table.read(1))
    flags = int.from_bytes(table.read(3))
    id_bytes = 4 if version else 2
    index_bytes = 2 if flags & 1 else 1
    index_mask = 2 ** (8 * index_bytes - 1) - 1  # An index's top bit is a flag.
    table.read(4)  # the count of items
    while table.tell() < len(content):
        item_id = int.from_bytes(table.read(id_bytes))
        index_count = int.from_bytes(table.read(1))
        indices = [int.from_bytes(table.read(index_bytes)) & index_mask for _ in range(index_count)]
        if item_id == wanted_id:
            return [all_properties[index] for index in indices if index in all_properties]
    return []


def item_start(data: bytes, meta: bytes, wanted_id: int) -> bytes:
    """The first extent of an item in a file whose bytes are `data`. Empty if it has none."""
    content = find_box(meta, b"iloc")
    table = io.BytesIO(content)

    def read(byte_count: int) -> int:
        """The number in the table's next bytes."""
        return int.from_bytes(table.read(byte_count))

    version = read(1)
    read(3)  # flags
    offset_bytes, length_bytes = divmod(read(1), 16)
    base_bytes, index_bytes = divmod(read(1), 16)
    id_bytes = 2 if version < 2 else 4
    read(id_bytes)  # the count of items
    while table.tell() < len(content):
        item_id = read(id_bytes)
        method = read(2) & 0x0F if version else 0
        read(2)  # data_reference_index
        base = read(base_bytes)
        for _ in range(read(2)):
            read(index_bytes if version else 0)
            start = base + read(offset_bytes)
            length = read(length_bytes) or len(data)  # 0 means all that there is.
            if item_id == wanted_id:
                source = find_box(meta, b"idat") if method == _IN_ITEM_DATA_BOX else data
                return source[start : start + length]
    return b""
