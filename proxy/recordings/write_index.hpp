#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>
#include <vector>

#include "proxy/recordings/chronology.hpp"
#include "proxy/recordings/lookup.hpp"

namespace ouli {

/// The path of what a request is about: without a last slash, or a custom method such as `:cancel`.
std::string_view resource_path(const RequestHead& request);

/// Matcher::resource_key() of a request's own path, and then of each path above it.
std::vector<std::uint64_t> resource_keys(const Matcher& matcher, const RequestHead& request);
/// Stands for all the paths below that of `key`.
constexpr std::uint64_t key_below(std::uint64_t key) { return ~key; }
/// What a write changes: its own path, and what lies below each path above it.
std::vector<std::uint64_t> written_keys(std::vector<std::uint64_t> resource_keys);

enum class Access : std::uint8_t {
  write,
  read,
  likely_read,  ///< a POST that had different answers, with a write between any two of them
};

/// Which recorded requests read, and which writes came before each. Immutable.
class WriteIndex {
 public:
  /// Reads the requests of all writes, so call it off an event loop.
  WriteIndex(Policy& policy, const storage::Recording& recording, const FingerprintLookup& lookup,
             const Chronology& chronology);

  Access access(std::size_t index) const { return access_[index]; }
  /// The last write that began before this read: to its path, to one below it, or to the one right above.
  std::optional<std::size_t> write_before(std::size_t read, const std::vector<std::uint64_t>& keys) const;

 private:
  const Chronology& chronology_;
  std::vector<Access> access_;
  std::unordered_map<std::uint64_t, std::vector<std::uint32_t>> writes_;  ///< by key, in the order of their starts
};

}  // namespace ouli
