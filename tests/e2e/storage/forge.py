"""Makes the files of a later Ouli out of today's, under good checksums. Only for recordings of one part."""

import os
import struct

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from format_reader import IGNORABLE_EXTENSION, INDEX, REQUIRED_EXTENSION, Part, crc, le


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def encrypted(part, offset, label, content):
    if not part.keys:
        return content
    nonce = os.urandom(12)
    return nonce + AESGCM(part.keys["data"]).encrypt(nonce, content, le(offset, 8) + label)


def encoded(part, frame, flags=0):
    head = bytes([frame.type, flags | frame.packing | 4 * bool(part.keys)])
    head += varint(frame.previous and frame.address - frame.previous)
    head += varint(len(frame.content) + 28 * bool(part.keys))
    if frame.chunk:
        head += bytes(frame.chunk[:2]) + varint(frame.chunk[2]) + varint(frame.chunk[3])
    head += le(crc(le(frame.address, 8) + head) & 0xFFFF, 2)
    body = head + encrypted(part, frame.address, head, frame.content)
    return body + le(crc(body), 4)


def write(file, data, header):
    """The header's own checksum is made anew."""
    packed = struct.pack("<8sIIQIIQQ32sQIHHI4s16s4sH2x", *header._replace(crc=0))
    file.write_bytes(packed[:24] + le(crc(packed), 4) + packed[28:] + data[128:])


def append_frame(file, kind, content, key=None, previous=0, chunk=None):
    """To an open take. Returns the frame's address."""
    part = Part(file, 0, key)
    frame = part.frames[0]._replace(type=kind, address=len(part.data), previous=previous, chunk=chunk, content=content)
    file.write_bytes(part.data + encoded(part, frame))
    return frame.address


def append_extension(file, request, tag, value, key=None):
    kind = REQUIRED_EXTENSION if tag % 2 else IGNORABLE_EXTENSION
    append_frame(file, kind, varint(request) + varint(tag) + value, key)


def change_last_frame(file, kind, change, key=None, flags=0):
    """`change` gives a frame of the same size. An open take then ends with it, where a torn tail would be."""
    part = Part(file, 0, key)
    frame = [frame for frame in part.frames if frame.type == kind][-1]
    stored = encoded(part, change(frame), flags)
    data, header = part.data[:frame.address] + stored, part.header
    if header.size:
        data += part.data[len(data):]
        ends = [frame.address for frame in part.frames[1:]] + [part.frames[-1].address + 10]
        header = header._replace(frames_crc=crc(b"".join(data[end - 4:end] for end in ends)))
    write(file, data, header)


def change_sections(file, change, key=None):
    """`change` edits the plain sections of a sealed file, a dict by type."""
    part = Part(file, 0, key)
    change(part.sections)
    data, directory, header = part.data[:part.frames[-1].address + 10], b"", part.header
    for kind, content in part.sections.items():
        data += bytes(-len(data) % 128)
        stored = encrypted(part, len(data), le(kind, 4), content)
        directory += struct.pack("<IIQQ", kind, crc(stored), len(data), len(stored))
        data += stored
        if kind == INDEX:
            header = header._replace(index_crc=crc(stored))
    directory += le(len(part.sections), 4)
    directory += le(crc(directory), 4) + b"OULIRECR"
    write(file, data + directory, header._replace(directory=len(data), size=len(data + directory)))


def change_header(file, key=None, **fields):
    part = Part(file, 0, key)
    write(file, part.data, part.header._replace(**fields))
