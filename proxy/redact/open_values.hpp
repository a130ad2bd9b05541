#pragma once

#include <atomic>
#include <cstdint>
#include <string_view>
#include <vector>

namespace ouli::redact {

/// The long words that have lately stood in ordinary places, by their hashes. Thread-safe, without a lock.
class OpenValues {
 public:
  /// Takes the words of the start of a redacted text.
  void note(std::string_view text);
  /// Takes one value, whatever its characters.
  void add(std::string_view value);
  bool has(std::string_view value) const;

 private:
  std::vector<std::atomic<std::uint64_t>> slots_ = std::vector<std::atomic<std::uint64_t>>(1 << 14);
};

}  // namespace ouli::redact
