#include "storage/reader/layers.hpp"

#include <algorithm>
#include <unordered_map>

#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/identity.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/scan.hpp"

namespace ouli::storage {
namespace {

void append_lines(std::vector<std::string>& lines, const std::vector<std::string>& more) {
  lines.insert(lines.end(), more.begin(), more.end());
}

/// Where a take's copy of the recording ends.
struct CopyMark {
  Address address = 0;
  std::string identity;
};

/// Nothing where the take began empty. The first release wrote no mark, so all of its copy counts as its own.
std::optional<CopyMark> copy_mark(const Log& log) {
  std::optional<CopyMark> mark;
  if ((log.header().flags & header_flag_copy) != 0) mark.emplace();
  for (const auto& part : log.parts()) {
    for (const Address address : part->extension_frames()) {
      const Bytes content = log.content(log.unchanged_frame(address));
      const std::optional<ExtensionView> extension = decode_extension(content.view);
      if (extension && extension->tag == ExtensionTag::began_from) mark = {address, std::string(extension->value)};
    }
  }
  return mark;
}

void note_what_was_lost(Recording::State& state, const Log& log) {
  for (const auto& part : log.parts()) {
    append_lines(state.warnings, part->warnings());
    append_lines(state.losses, part->warnings());
  }
  if (log.salvaging() && log.header().sealed() && log.parts().size() == 1) {
    state.losses.push_back("interactions in " + log.path().string() +
                           " when it was sealed: " + std::to_string(log.header().interactions));
  }
}

struct LayeredRow {
  const Log* log = nullptr;
  Row row;
};
using LayeredRows = std::vector<LayeredRow>;
using DigestCounts = std::unordered_map<Digest, std::size_t, DigestHash>;

bool take_one(DigestCounts& counts, const Digest& digest) {
  const auto found = counts.find(digest);
  if (found == counts.end() || found->second == 0) return false;
  --found->second;
  return true;
}

/// Equal for copies of one interaction, however they are stored.
Digest likeness(const Log& log, const Row& row) {
  std::string facts;
  for (const std::uint64_t fact : {row.commit.started_ns, row.commit.wait_ns, row.commit.expires_ns, row.request_bytes,
                                   static_cast<std::uint64_t>(row.outcome)}) {
    put<8>(facts, fact);
  }
  Sha256 hash;
  hash.add(facts).add_field(log.content(log.frame_at(row.request, FrameType::request)).view);
  hash.add_field(log.content(log.frame_at(row.response, FrameType::response)).view);
  for (const Address address : row.chunks) hash.add(log.content(log.source_of(log.chunk_at(address))).view);
  return hash.finish();
}

/// A new take's answers to a request stand in for as many of the older answers to it.
void lay_over(LayeredRows& rows, const Log& log, Scan& found) {
  DigestCounts hidden;
  LayeredRows result;
  for (Row& row : found.rows) {
    ++hidden[row.commit.fingerprint];
    result.push_back({&log, std::move(row)});
  }
  for (LayeredRow& older : rows) {
    if (!take_one(hidden, older.row.commit.fingerprint)) result.push_back(std::move(older));
  }
  rows = std::move(result);
}

/// Drops a take's answers to the requests for which the file has an answer that the take never saw. The take's copy
/// ends at `mark`.
void give_way(const LayeredRows& rows, const Log& file, const Log& log, Scan& found, Address mark) {
  DigestCounts own;  // fingerprints
  for (const Row& row : found.rows) {
    if (row.request > mark) ++own[row.commit.fingerprint];
  }
  DigestCounts copied;
  for (const std::vector<Row>* list : {&found.rows, &found.dead}) {
    for (const Row& row : *list) {
      if (row.request < mark && row.response != 0 && own.contains(row.commit.fingerprint)) ++copied[likeness(log, row)];
    }
  }
  for (const auto& [source, row] : rows) {
    if (source == &file && own.contains(row.commit.fingerprint) && !take_one(copied, likeness(file, row))) {
      own.erase(row.commit.fingerprint);
    }
  }
  std::erase_if(found.rows, [&](const Row& row) { return !own.contains(row.commit.fingerprint); });
}

/// Does to `rows` what a take did to its copy of another file, which ends at `mark`.
void apply_changes(LayeredRows& rows, const Log& log, Scan& found, Address mark) {
  std::erase_if(found.rows, [&](const Row& row) { return row.request < mark; });
  DigestCounts removed;
  DigestCounts touched;  // fingerprints, which spare a look at most interactions
  for (const Row& row : found.rows) ++touched[row.commit.fingerprint];
  for (const Row& row : found.dead) {
    const auto tombstone = found.tombstones.find(row.request);
    if (tombstone == found.tombstones.end() || tombstone->second < mark || row.response == 0) continue;
    if (row.request > mark && mark != 0) continue;
    ++touched[row.commit.fingerprint];
    ++removed[likeness(log, row)];
  }
  DigestCounts present;
  LayeredRows result;
  for (LayeredRow& older : rows) {
    if (touched.contains(older.row.commit.fingerprint)) {
      const Digest digest = likeness(*older.log, older.row);
      if (take_one(removed, digest)) continue;
      ++present[digest];
    }
    result.push_back(std::move(older));
  }
  for (Row& row : found.rows) {
    if (present.empty() || !take_one(present, likeness(log, row))) result.push_back({&log, std::move(row)});
  }
  rows = std::move(result);
}

}  // namespace

std::unique_ptr<Log> open_layer(const Layout& layout, const Path& layer, OnDamage on_damage) {
  for (const OnDamage attempt : {on_damage, OnDamage::skip}) {
    try {
      return std::make_unique<Log>(layer, layout.part_locations(layer), attempt);
    } catch (const Failure& failure) {
      if (!layout.is_take(layer) || failure.code() != ErrorCode::corrupt) throw;
    }
  }
  return nullptr;
}

void open_layers(Recording::State& state, const Layout& layout, const std::vector<Path>& layers,
                 const std::optional<Key>& key, OnDamage on_damage) {
  for (auto lower = layers.begin(); lower != layers.end();) {
    const Path& layer = *lower++;
    std::unique_ptr<Log> opened;
    try {
      opened = open_layer(layout, layer, on_damage);
    } catch (const Failure& failure) {
      // Recording again is how people replace a damaged file, and what that has recorded so far must be served.
      const bool is_being_replaced = state.logs.size() > state.outdated_copies.size();
      if (!is_being_replaced || failure.code() != ErrorCode::corrupt) throw;
      state.warnings.emplace_back(failure.what());
      return;
    }
    if (!opened) {
      state.losses.push_back("dropped " + layer.string() + ", a take of which nothing can be read");
      state.warnings.push_back(state.losses.back() + "; \"ouli repair\" removes it");
      continue;
    }
    Log& log = *state.logs.emplace_back(std::move(opened));
    log.unlock(key);
    note_what_was_lost(state, log);
    if (!layout.is_take(layer)) return;
    const bool is_superseded = layout.is_superseded(layer);
    state.warnings.push_back("using the interrupted take " + layer.string() +
                             (is_superseded ? " where the newer file has no answer" : "") +
                             "; \"ouli repair\" seals it into " + layout.file().string());
    const std::optional<CopyMark> mark = copy_mark(log);
    if (is_superseded) {
      state.superseded.insert(&log);
      state.outdated_copies[&log] = mark ? mark->address : 0;
      continue;
    }
    if (!mark) continue;
    const bool holds_all_below =
        mark->identity == bytes_of(identity_of(layout.file())) &&
        std::all_of(lower, layers.end(), [&](const Path& below) { return layout.began_on(layer, below); });
    if (holds_all_below && !log.salvaging()) return;
    // Without a mark, a copy would bring back all of a file that was deleted.
    const bool brings_back = mark->address == 0 && !is_there(layout.file());
    state.outdated_copies[&log] = brings_back ? ~Address{0} : mark->address;
  }
  if (state.logs.empty()) throw Failure(ErrorCode::not_found, "there is no recording " + layout.file().string());
}

std::pair<std::vector<Row>, Metadata> stack_layers(Recording::State& state) {
  LayeredRows stacked;
  Metadata metadata;
  for (std::size_t layer = state.logs.size(); layer-- > 0;) {
    Log& log = *state.logs[layer];
    Scan found = scan(log);
    if (found.dictionary != 0) log.use_dictionary(found.dictionary);
    if (stacked.empty()) metadata.rules = found.metadata.rules;
    if (!found.rows.empty() && metadata.rules != found.metadata.rules) metadata.rules = {};
    metadata.codec = std::max(metadata.codec, found.metadata.codec);
    append_lines(state.losses, found.losses);
    if (const auto copy = state.outdated_copies.find(&log); copy != state.outdated_copies.end()) {
      if (state.superseded.contains(&log)) give_way(stacked, *state.logs.back(), log, found, copy->second);
      apply_changes(stacked, log, found, copy->second);
    } else {
      lay_over(stacked, log, found);
    }
  }
  std::vector<Row> rows;
  rows.reserve(stacked.size());
  for (auto& [log, row] : stacked) {
    state.log_of_row.push_back(log);
    rows.emplace_back(std::move(row)).part = 0;
  }
  return {std::move(rows), metadata};
}

}  // namespace ouli::storage
