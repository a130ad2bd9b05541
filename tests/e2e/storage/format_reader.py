"""Reads .ouli files by docs/format.md alone, and checks each section against what that page says of it."""

import hashlib
import hmac
import io
import re
import struct
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import lz4.block
import zstandard
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

Header = namedtuple("Header", "magic version count size crc index_crc created sealed id directory features part flags "
                              "frames_crc key_check salt canary parts")
Frame = namedtuple("Frame", "type address previous packing chunk content")
Chunk = namedtuple("Chunk", "direction opcode time data")

RULES, REQUEST, RESPONSE, CHUNK, REPEAT, COMMIT, END, TOMBSTONE, DICTIONARY, NEXT_PART, LAST = range(1, 12)
REQUIRED_EXTENSION, IGNORABLE_EXTENSION = 64, 192
INDEX, LOOKUP, STRINGS, METADATA, DICTIONARY_ADDRESS, TIMELINES, PARTS = range(1, 8)
TO_SERVER, TO_CLIENT = 0, 1
ZEROS = bytes(32)


def crc_of_byte(value):
    for _ in range(8):
        value = value >> 1 ^ 0x82F63B78 * (value & 1)
    return value


CRC_TABLE = [crc_of_byte(value) for value in range(256)]


def crc(data):
    state = 0xFFFFFFFF
    for byte in data:
        state = CRC_TABLE[(state ^ byte) & 255] ^ state >> 8
    return state ^ 0xFFFFFFFF


def le(value, size):
    return value.to_bytes(size, "little")


class Cursor(io.BytesIO):
    def __init__(self, data, offset=0):
        super().__init__(data)
        self.seek(offset)

    def take(self, size):
        data = self.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def fixed(self, size):
        return int.from_bytes(self.take(size), "little")

    def varint(self):
        byte = self.fixed(1)
        return byte if byte < 128 else byte & 127 | self.varint() << 7

    def string(self):
        return self.take(self.varint())


class Part:
    def __init__(self, path, number, key):
        self.data = Path(path).read_bytes()
        self.header = header = Header(*struct.unpack("<8sIIQIIQQ32sQIHHI4s16s4sH2x", self.data[:128]))
        assert (header.magic, header.version, header.canary, header.part) == (b"OULIRECR", 1, b"\r\n\x1a\n", number)
        assert header.crc == crc(self.data[:24] + bytes(4) + self.data[28:128])
        assert header.features < 4
        self.base = number << 34
        self.keys = {name: hmac.digest(key, b"ouli " + name.encode() + header.salt, "sha256")
                     for name in ("data", "hash", "check") if header.features & 1}
        assert header.key_check == self.keys.get("check", ZEROS)[:4]
        self.frames, self.sections, crcs = [], {}, b""
        cursor = Cursor(self.data, 128)
        try:
            while not self.frames or self.frames[-1].type not in (NEXT_PART, LAST):
                self.frames.append(self.read_frame(cursor))
                crcs += self.data[cursor.tell() - 4:cursor.tell()]
        except EOFError:
            assert not header.size
        if header.size:
            assert (header.size, header.frames_crc) == (len(self.data), crc(crcs))
            self.read_sections(cursor.tell())

    def decrypt(self, offset, label, stored):
        return AESGCM(self.keys["data"]).decrypt(stored[:12], stored[12:], le(self.base | offset, 8) + label)

    def read_frame(self, cursor):
        start = cursor.tell()
        address = self.base | start
        kind, flags, back, size = cursor.fixed(1), cursor.fixed(1), cursor.varint(), cursor.varint()
        chunk = kind in (CHUNK, REPEAT) and (cursor.fixed(1), cursor.fixed(1), cursor.varint(), cursor.varint())
        assert crc(le(address, 8) + self.data[start:cursor.tell()]) & 0xFFFF == cursor.fixed(2)
        head, content = self.data[start:cursor.tell()], cursor.take(size)
        assert crc(head + content) == cursor.fixed(4)
        assert flags >> 2 == (bool(self.keys) and kind not in (NEXT_PART, LAST))
        return Frame(kind, address, back and address - back, flags & 3, chunk,
                     self.decrypt(start, head, content) if flags & 4 else content)

    def read_sections(self, covered):
        directory = self.data[self.header.directory:]
        assert directory[-16:] == le((len(directory) - 16) // 24, 4) + le(crc(directory[:-12]), 4) + b"OULIRECR"
        for kind, checksum, offset, size in struct.iter_unpack("<IIQQ", directory[:-16]):
            stored = self.data[offset:offset + size]
            assert crc(stored) == checksum and not any(self.data[covered:offset])
            assert offset % (128 if kind == INDEX else 8) == 0
            assert kind != INDEX or checksum == self.header.index_crc
            self.sections[kind] = self.decrypt(offset, le(kind, 4), stored) if self.keys and kind != PARTS else stored
            covered = offset + size


class Recording:
    """`interactions` are the live ones. They and the recording have `extensions`, by tag."""

    def __init__(self, path, key=None):
        self.parts = [Part(path, 0, key)]
        while self.parts[-1].frames[-1].type == NEXT_PART:
            self.parts.append(Part(f"{path}.part{len(self.parts) + 1}", len(self.parts), key))
        self.frames = {frame.address: frame for part in self.parts for frame in part.frames}
        self.dictionary = next((frame for frame in self.frames.values() if frame.type == DICTIONARY), None)
        self.extensions = {}
        self.interactions = self.chain(self.follow_frames())
        if self.parts[0].header.size:
            self.check_index()
            self.check_lookup()
            self.check_the_rest()

    def data_of(self, frame):
        if frame.packing == 1:
            return lz4.block.decompress(frame.content, frame.chunk[3])
        if frame.packing:
            dictionary = zstandard.ZstdCompressionDict(self.dictionary.content) if frame.packing == 3 else None
            return zstandard.ZstdDecompressor(dictionary).decompress(frame.content, frame.chunk[3])
        return frame.content

    def follow_frames(self):
        owners, committed, rules = {}, [], ZEROS
        for frame in self.frames.values():
            content = Cursor(frame.content)
            if frame.type == RULES:
                rules = content.take(32)
            elif frame.type == TOMBSTONE:
                owners[content.varint()].live = False
            elif frame.type in (REQUIRED_EXTENSION, IGNORABLE_EXTENSION):
                request, tag = content.varint(), content.varint()
                assert not frame.previous and tag % 2 == (frame.type == REQUIRED_EXTENSION)
                assert not request or self.frames[request].type == REQUEST
                (owners[request] if request else self).extensions[tag] = content.read()
            elif REQUEST <= frame.type <= END:
                it = owners[frame.previous] if frame.previous else SimpleNamespace(
                    chunks=[], places=[], sources=[], flags=16 * bool(self.parts[0].keys), outcome=1, rules=rules,
                    extensions={})
                owners[frame.address] = it
                self.add_frame(it, frame, content)
                if frame.type == COMMIT:
                    it.rules = rules
                    committed.append(it)
        return committed

    def add_frame(self, it, frame, content):
        if frame.type == REQUEST:
            it.request_at = frame.address
            it.method, it.scheme, it.host = content.string(), content.string(), content.string()
            it.port, it.version = content.fixed(2), content.fixed(1)
            it.target, it.headers = content.string(), content.string()
        elif frame.type == RESPONSE:
            it.response_at, it.head, it.status = frame.address, frame.content, int(frame.content[9:12])
        elif frame.type == COMMIT:
            it.fingerprint, it.part = content.take(32), frame.address >> 34
            it.started, it.wait, it.expires = content.varint(), content.varint(), content.varint()
            it.flags |= content.varint()
            it.starts_chain, it.live = content.fixed(1), bool(it.flags & 2)
        elif frame.type == END:
            it.outcome, it.live = content.fixed(1), True
            it.flags |= content.varint()
        else:
            source = self.frames[content.varint()] if frame.type == REPEAT else frame
            it.chunks.append(Chunk(*frame.chunk[:3], self.data_of(source)))
            assert len(it.chunks[-1].data) == frame.chunk[3]
            it.places.append(frame.address)
            it.sources.append(source)
            it.flags |= 4 * bool(source.packing)

    @staticmethod
    def chain(committed):
        previous = ZEROS
        for it in committed:
            it.previous_hash = previous = ZEROS if it.starts_chain else previous
            if it.live:
                it.request_hash = previous = hashlib.sha256(it.fingerprint + previous).digest()
        return [it for it in committed if it.live]

    def check_index(self):
        sections = self.parts[0].sections
        for number, part in enumerate(self.parts):
            own = [it for it in self.interactions if it.part == number]
            assert len(part.sections[INDEX]) == 128 * len(own) == 128 * part.header.count
            entry = Cursor(part.sections[INDEX])
            for it in own:
                whole = is_whole(it)
                body = [source.address for source, chunk in zip(it.sources, it.chunks) if whole and chunk.direction]
                assert entry.take(64) == it.request_hash + it.previous_hash
                assert [entry.fixed(size) for size in (8, 8, 6, 6, 6, 6, 6, 2, 1, 1, 2)] == [
                    it.started, it.expires, it.request_at, it.response_at, sum(body), len(payload(it, TO_SERVER)),
                    len(payload(it, TO_CLIENT)), it.status, it.outcome, whole, it.flags]
                assert [Cursor(sections[STRINGS], entry.fixed(4)).string() for _ in range(2)] == [it.method, it.host]
                timeline = Cursor(sections[TIMELINES], entry.fixed(4))
                assert timeline.varint() == it.wait
                assert timeline.varint() == max([it.wait] + [chunk.time for chunk in it.chunks])
                steps = Cursor(timeline.string())
                for before, place in zip([0] + it.places, it.places):
                    assert steps.varint() == place - before
                assert not steps.read()

    def check_lookup(self):
        count = len(self.interactions)
        size = 1 << (2 * count - 1).bit_length() if count else 1
        tables, links = ([0] * size, [0] * size), b""
        for number in reversed(range(count)):
            for table, field in zip(tables, ("fingerprint", "request_hash")):
                key = getattr(self.interactions[number], field)
                slot = Cursor(key).fixed(4) % size
                while table[slot] and getattr(self.interactions[table[slot] - 1], field) != key:
                    slot = (slot + 1) % size
                if field == "fingerprint":
                    links = key + le(table[slot], 4) + links
                table[slot] = number + 1
        assert self.parts[0].sections[LOOKUP] == b"".join(le(slot, 4) for slot in tables[0] + tables[1]) + links

    def check_the_rest(self):
        first = self.parts[0]
        metadata = Cursor(first.sections[METADATA])
        rules, stored_rules = {it.rules for it in self.interactions}, metadata.take(32)
        assert not rules or stored_rules == (rules.pop() if len(rules) == 1 else ZEROS)
        assert metadata.fixed(2) == first.header.parts == len(self.parts)
        assert metadata.fixed(1) == min(2, max(frame.packing for frame in self.frames.values()))
        assert first.sections.get(PARTS, b"") == b"".join(part.data[:128] for part in self.parts[1:])
        required = any(frame.type == REQUIRED_EXTENSION for frame in self.frames.values())
        assert bool(first.header.features & 2) == required
        if self.dictionary:
            assert Cursor(first.sections[DICTIONARY_ADDRESS]).varint() == self.dictionary.address
        identity = self.interactions[0].request_hash if self.interactions else ZEROS
        assert first.header.id == (hmac.digest(first.keys["hash"], identity, "sha256") if first.keys else identity)


def payload(it, direction):
    return b"".join(chunk.data for chunk in it.chunks if chunk.direction == direction and chunk.opcode in (0, 1, 2, 16))


def is_whole(it):
    names = re.findall(rb"\n([^:\n]+):", it.head.lower())
    delimited = b"content-length" in names or it.status in (204, 304) or it.method == b"HEAD"
    simple = [chunk.opcode for chunk in it.chunks if chunk.direction == TO_CLIENT] in ([], [0])
    return it.outcome == 0 and not it.flags & 1 and simple and delimited and b"transfer-encoding" not in names
