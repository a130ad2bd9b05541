#include "storage/format/catalog.hpp"

#include <cassert>
#include <limits>
#include <unordered_map>
#include <utility>

#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"
#include "storage/format/bytes.hpp"

namespace ouli::storage {
namespace {

constexpr std::size_t digest_size = sizeof(Digest);
constexpr std::size_t facts_offset = 80;
constexpr std::size_t outcome_offset = 112;
/// A slot or a link holds an interaction's number plus one, or 0 for none.
constexpr std::size_t slot_size = 4;
constexpr std::size_t link_size = digest_size + slot_size;

std::size_t slot_count(std::size_t interactions) { return std::bit_ceil(2 * interactions); }

/// The slot that holds `key`, or else the empty one where it would go. `key_of` gives an interaction's key.
template <typename KeyOf>
std::optional<std::size_t> probe(const char* table, std::size_t slots, std::size_t count, const char* key,
                                 const KeyOf& key_of, std::size_t& held) {
  const std::size_t start = load<4>(key);
  for (std::size_t step = 0; step < slots; ++step) {
    const std::size_t slot = (start + step) & (slots - 1);
    held = load<slot_size>(table + slot * slot_size);
    if (held > count) break;
    if (held == 0 || std::memcmp(key_of(held - 1), key, digest_size) == 0) return slot;
  }
  return std::nullopt;
}

template <typename KeyOf>
std::optional<std::size_t> search(const char* table, std::size_t slots, std::size_t count, const Digest& key,
                                  const KeyOf& key_of) {
  std::size_t held = 0;
  if (!probe(table, slots, count, as_text(key).data(), key_of, held) || held == 0) return std::nullopt;
  return held - 1;
}

/// Fills from the last interaction to the first, so that each slot ends up with the first of its kind.
std::string build_lookup(const std::vector<Row>& rows, const std::vector<Digest>& hashes) {
  const std::size_t slots = slot_count(rows.size());
  std::string lookup(2 * slots * slot_size + rows.size() * link_size, '\0');
  char* by_fingerprint = lookup.data();
  char* by_hash = by_fingerprint + slots * slot_size;
  char* links = by_hash + slots * slot_size;
  const auto insert = [&](char* table, std::size_t index, const auto& key_of) {
    std::size_t displaced = 0;
    store<slot_size>(table + *probe(table, slots, rows.size(), key_of(index), key_of, displaced) * slot_size,
                     index + 1);
    return displaced;
  };
  for (std::size_t index = rows.size(); index-- > 0;) {
    char* link = links + index * link_size;
    std::memcpy(link, rows[index].commit.fingerprint.data(), digest_size);
    store<slot_size>(link + digest_size, insert(by_fingerprint, index, [&](auto i) { return links + i * link_size; }));
    insert(by_hash, index, [&](auto i) { return as_text(hashes[i]).data(); });
  }
  return lookup;
}

std::uint32_t end_offset(const std::string& section) {
  if (section.size() > std::numeric_limits<std::uint32_t>::max()) {
    throw Failure(ErrorCode::limit, "the recording has too many chunks to index; split it over several names");
  }
  return section.size();
}

std::uint32_t put_timeline(std::string& out, const Row& row) {
  const std::uint32_t offset = end_offset(out);
  std::string steps;
  Address before = 0;
  for (const Address chunk : row.chunks) put_varint(steps, chunk - std::exchange(before, chunk));
  put_varint(out, row.commit.wait_ns);
  put_varint(out, row.total_ns);
  put_string(out, steps);
  return offset;
}

void put_facts(std::string& out, const Facts& facts) {
  for (const auto field : {facts.request, facts.response, facts.body, facts.request_bytes, facts.response_bytes}) {
    put<6>(out, field);
  }
  put<2>(out, facts.status);
  put<1>(out, static_cast<std::uint8_t>(facts.outcome));
  put<1>(out, facts.whole ? 1 : 0);
}

Facts take_facts(ByteReader& in) {
  return {in.fixed<6>(),
          in.fixed<6>(),
          in.fixed<6>(),
          in.fixed<6>(),
          in.fixed<6>(),
          static_cast<std::uint16_t>(in.fixed<2>()),
          std::min(static_cast<Outcome>(in.fixed<1>()), Outcome::cut),
          in.fixed<1>() == 1};
}

}  // namespace

Sections<std::string> build_sections(const std::vector<Row>& rows, std::size_t part_count, const Metadata& metadata) {
  Sections<std::string> sections{std::vector<std::string>(part_count)};
  std::unordered_map<std::string_view, std::uint32_t> interned;
  const auto intern = [&](std::string_view text) {
    const auto [found, added] = interned.try_emplace(text, end_offset(sections.strings));
    if (added) put_string(sections.strings, text);
    return found->second;
  };
  std::vector<Digest> hashes;
  hashes.reserve(rows.size());
  assert(std::ranges::is_sorted(rows, {}, &Row::part) && (rows.empty() || rows.back().part < part_count));
  for (const Row& row : rows) {
    const Digest previous = hashes.empty() || row.commit.starts_chain ? Digest{} : hashes.back();
    std::string& index = sections.indexes[row.part];
    if (index.empty()) index.reserve(std::min(rows.size() - hashes.size(), max_part_interactions) * entry_size);
    index += as_text(hashes.emplace_back(chain_hash(row.commit.fingerprint, previous)));
    index += as_text(previous);
    put<8>(index, row.commit.started_ns);
    put<8>(index, row.commit.expires_ns);
    put_facts(index, row);
    put<2>(index, row.commit.flags);
    put<4>(index, intern(row.method));
    put<4>(index, intern(row.host));
    put<4>(index, put_timeline(sections.timelines, row));
  }
  sections.lookup = build_lookup(rows, hashes);
  sections.metadata = as_text(metadata.rules);
  put<2>(sections.metadata, part_count);
  put<1>(sections.metadata, static_cast<std::uint8_t>(metadata.codec));
  return sections;
}

Sections<std::string_view> views_of(const Sections<std::string>& sections) {
  return {{sections.indexes.begin(), sections.indexes.end()},
          sections.lookup,
          sections.strings,
          sections.timelines,
          sections.metadata};
}

std::optional<Catalog> Catalog::over(Sections<std::string_view> sections) {
  Catalog catalog;
  for (const std::string_view index : sections.indexes) {
    if (index.size() % entry_size != 0) return std::nullopt;
    catalog.size_ += index.size() / entry_size;
    catalog.part_ends_.push_back(catalog.size_);
  }
  catalog.slots_ = slot_count(catalog.size_);
  if (sections.lookup.size() != 2 * catalog.slots_ * slot_size + catalog.size_ * link_size) return std::nullopt;

  ByteReader metadata(sections.metadata);
  metadata.copy_to(catalog.metadata_.rules);
  const std::size_t part_count = metadata.fixed<2>();
  catalog.metadata_.codec = static_cast<Codec>(metadata.fixed<1>());
  if (!metadata.ok() || part_count != sections.indexes.size()) return std::nullopt;
  catalog.sections_ = std::move(sections);
  return catalog;
}

const char* Catalog::entry_bytes(std::size_t index) const {
  assert(index < size_);
  const std::size_t part = std::upper_bound(part_ends_.begin(), part_ends_.end(), index) - part_ends_.begin();
  return sections_.indexes[part].data() + (index - (part == 0 ? 0 : part_ends_[part - 1])) * entry_size;
}

const char* Catalog::link_bytes(std::size_t index) const {
  assert(index < size_);
  return sections_.lookup.data() + 2 * slots_ * slot_size + index * link_size;
}

std::optional<std::size_t> Catalog::first_with(const Digest& fingerprint) const {
  return search(sections_.lookup.data(), slots_, size_, fingerprint, [this](std::size_t index) {
    // The entry is wanted next, and both are likely out of the cache.
    __builtin_prefetch(entry_bytes(index) + facts_offset);
    return link_bytes(index);
  });
}

std::optional<std::size_t> Catalog::find(const Digest& request_hash) const {
  return search(sections_.lookup.data() + slots_ * slot_size, slots_, size_, request_hash,
                [this](std::size_t index) { return entry_bytes(index); });
}

std::optional<std::size_t> Catalog::next_alike(std::size_t index) const {
  const std::size_t held = load<slot_size>(link_bytes(index) + digest_size);
  if (held <= index + 1 || held > size_) return std::nullopt;
  return held - 1;
}

Digest Catalog::fingerprint(std::size_t index) const {
  Digest digest;
  std::memcpy(digest.data(), link_bytes(index), digest_size);
  return digest;
}

Facts Catalog::facts(std::size_t index) const {
  ByteReader in({entry_bytes(index) + facts_offset, entry_size - facts_offset});
  return take_facts(in);
}

IndexEntry Catalog::entry(std::size_t index) const {
  ByteReader in({entry_bytes(index), entry_size});
  IndexEntry entry;
  in.copy_to(entry.request_hash);
  in.copy_to(entry.previous_hash);
  entry.started_ns = in.fixed<8>();
  entry.expires_ns = in.fixed<8>();
  static_cast<Facts&>(entry) = take_facts(in);
  entry.flags = in.fixed<2>();
  entry.method = in.fixed<4>();
  entry.host = in.fixed<4>();
  entry.timeline = in.fixed<4>();
  return entry;
}

Outcome Catalog::highest_outcome() const {
  std::uint64_t highest = 0;
  for (const std::string_view index : sections_.indexes) {
    for (std::size_t at = outcome_offset; at < index.size(); at += entry_size)
      highest = std::max(highest, load<1>(&index[at]));
  }
  return static_cast<Outcome>(highest);
}

std::optional<std::string_view> Catalog::string_at(std::uint32_t offset) const {
  ByteReader in(sections_.strings);
  in.take(offset);
  return in.if_ok(in.string());
}

std::optional<Timeline> Catalog::timeline_at(std::uint32_t offset) const {
  ByteReader in(sections_.timelines);
  in.take(offset);
  return in.if_ok(Timeline{in.varint(), in.varint(), in.string()});
}

}  // namespace ouli::storage
