#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/common/options.hpp"
#include "storage/format/frame.hpp"

// The sections that describe a recording's interactions. All of them follow from the frames.
namespace ouli::storage {

constexpr std::size_t entry_size = 128;
constexpr std::size_t entry_flags_offset = 114;
constexpr std::size_t max_part_interactions = 65'536;

/// The fields that an index entry takes straight from the frames.
struct Facts {
  Address request = 0;
  Address response = 0;
  Address body = 0;  ///< of a whole answer: its one chunk frame, if it has any
  std::uint64_t request_bytes = 0;
  std::uint64_t response_bytes = 0;
  std::uint16_t status = 0;
  Outcome outcome = Outcome::open;
  bool whole = false;
};

/// An interaction, as its frames give it.
struct Row : Facts {
  Commit commit;
  std::string method;
  std::string host;
  std::vector<Address> chunks;
  std::uint64_t total_ns = 0;
  std::size_t part = 0;  ///< that holds its commit
};

struct IndexEntry : Facts {
  Digest request_hash{};
  Digest previous_hash{};
  std::uint64_t started_ns = 0;
  std::uint64_t expires_ns = 0;
  std::uint16_t flags = 0;
  std::uint32_t method = 0;    ///< an offset in the strings
  std::uint32_t host = 0;      ///< likewise
  std::uint32_t timeline = 0;  ///< an offset in the timelines
};

struct Timeline {
  std::uint64_t wait_ns = 0;
  std::uint64_t total_ns = 0;
  std::string_view chunks;  ///< varints: each frame's address less the one before
};

/// Of the fields that this version knows.
constexpr std::size_t metadata_size = sizeof(Digest) + 3;

struct Metadata {
  Digest rules{};  ///< zero where the fingerprints were made under several, or unknown ones
  Codec codec = Codec::none;
};

/// The plain bytes of the sections.
template <typename Bytes>
struct Sections {
  std::vector<Bytes> indexes;  ///< one a part
  Bytes lookup;
  Bytes strings;
  Bytes timelines;
  Bytes metadata;
};

/// Chains `rows` in the order given, which must not go back to an earlier part.
Sections<std::string> build_sections(const std::vector<Row>& rows, std::size_t part_count, const Metadata& metadata);
Sections<std::string_view> views_of(const Sections<std::string>& sections);

/// Reads sections in place. It trusts nothing in them, since a mapped file can change: malformed bytes give nothing.
class Catalog {
 public:
  /// Nothing if the sections' sizes disagree.
  static std::optional<Catalog> over(Sections<std::string_view> sections);

  const Sections<std::string_view>& sections() const { return sections_; }
  const Metadata& metadata() const { return metadata_; }
  std::size_t size() const { return size_; }

  std::optional<std::size_t> first_with(const Digest& fingerprint) const;
  std::optional<std::size_t> find(const Digest& request_hash) const;

  /// These take an index below size().
  std::optional<std::size_t> next_alike(std::size_t index) const;
  Digest fingerprint(std::size_t index) const;
  Facts facts(std::size_t index) const;
  IndexEntry entry(std::size_t index) const;

  /// As stored, so that it may be one that a later version defines. Reads the whole index.
  Outcome highest_outcome() const;

  std::optional<std::string_view> string_at(std::uint32_t offset) const;
  std::optional<Timeline> timeline_at(std::uint32_t offset) const;

 private:
  const char* entry_bytes(std::size_t index) const;
  const char* link_bytes(std::size_t index) const;

  Sections<std::string_view> sections_;
  Metadata metadata_;
  std::vector<std::size_t> part_ends_;
  std::size_t size_ = 0;
  std::size_t slots_ = 0;
};

}  // namespace ouli::storage
