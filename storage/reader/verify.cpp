#include "storage/reader/verify.hpp"

#include <algorithm>

#include "storage/files/layout.hpp"
#include "storage/format/bytes.hpp"
#include "storage/reader/layers.hpp"
#include "storage/reader/recording_state.hpp"
#include "storage/reader/scan.hpp"
#include "storage/reader/settled.hpp"

namespace ouli::storage {
namespace {

/// `expected` need only start the section where a later version may add to it.
void compare_section(const Log& log, std::size_t part, SectionType type, std::string_view stored,
                     std::string_view expected) {
  if (type == SectionType::metadata) stored = stored.substr(0, expected.size());
  if (stored == expected) return;
  const std::size_t at = std::ranges::mismatch(stored, expected).in1 - stored.begin();
  const std::uint64_t start = log.parts()[part]->section(type)->offset;
  const bool in_chain = type == SectionType::index && at % entry_size < 2 * sizeof(Digest);
  log.fail(address_of(part, start + at + (log.header().encrypted() ? Cipher::nonce_size : 0)),
           in_chain ? "the chain of request hashes is broken" : "a section disagrees with the frames");
}

/// A writer that does not know a flag may leave it out of the index.
std::string with_known_flags(std::string_view index) {
  std::string masked(index);
  for (std::size_t at = entry_flags_offset; at < masked.size(); at += entry_size) {
    store<2>(&masked[at], load<2>(&masked[at]) & flag::known);
  }
  return masked;
}

void compare_sections(const Log& log, const Sections<std::string_view>& stored) {
  const Scan found = scan(log);
  const Sections<std::string> expected = build_sections(found.rows, log.parts().size(), found.metadata);
  for (std::size_t part = 0; part < stored.indexes.size(); ++part) {
    compare_section(log, part, SectionType::index, with_known_flags(stored.indexes[part]),
                    with_known_flags(expected.indexes[part]));
  }
  compare_section(log, 0, SectionType::lookup, stored.lookup, expected.lookup);
  compare_section(log, 0, SectionType::strings, stored.strings, expected.strings);
  compare_section(log, 0, SectionType::timelines, stored.timelines, expected.timelines);
  compare_section(log, 0, SectionType::metadata, stored.metadata, expected.metadata);
}

void decode_everything(const Recording& recording, const Progress& progress) {
  for (std::size_t index = 0; index < recording.size(); ++index) {
    if (progress) progress(index, recording.size());
    recording.request(index);
    recording.response(index);
    ChunkCursor cursor = recording.chunks(index);
    while (cursor.next()) {
    }
  }
}

}  // namespace

Verification verify(const Path& file, const std::optional<Key>& key, const Progress& progress) {
  const Layout layout(file);
  Verification verdict;
  bool locked = false;
  read_settled(layout, [&](const std::vector<Path>& layers) {
    locked = false;
    for (const Path& layer : layers.empty() ? std::vector{layout.file()} : layers) {
      const std::unique_ptr<Log> log = open_layer(layout, layer, OnDamage::refuse);
      const FileHeader header = log ? log->header() : FileHeader();
      verdict.settled = layers.size() <= 1 && layer == layout.file() && header.sealed();
      locked = locked || (header.encrypted() && !key);
    }
  });
  if (locked) return verdict;

  verdict.recording = Recording::open(file, key);
  const Recording::State& state = verdict.recording->state();
  if (!state.stored_sections.empty()) compare_sections(*state.logs.front(), state.catalog.sections());
  decode_everything(*verdict.recording, progress);
  return verdict;
}

}  // namespace ouli::storage
