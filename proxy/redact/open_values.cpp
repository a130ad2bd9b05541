#include "proxy/redact/open_values.hpp"

#include "proxy/redact/findings.hpp"

namespace ouli::redact {

void OpenValues::note(std::string_view text) {
  constexpr std::size_t most_read_bytes = 2048;
  text = text.substr(0, most_read_bytes);
  // From the last byte that a long word would have, backwards, so that most bytes are never read.
  for (std::size_t begin = 0; begin + min_learned_bytes <= text.size();) {
    const std::size_t start = token_bytes.run_start(text, begin + min_learned_bytes, min_learned_bytes);
    if (start > begin) {
      begin = start;
      continue;
    }
    const std::size_t end = token_bytes.run_end(text, begin + min_learned_bytes);
    const std::uint64_t hash = std::hash<std::string_view>()(text.substr(begin, end - begin));
    std::atomic<std::uint64_t>& slot = slots_[hash % slots_.size()];
    if (slot.load(std::memory_order_relaxed) != hash) slot.store(hash, std::memory_order_relaxed);
    begin = end + 1;
  }
}

bool OpenValues::has(std::string_view value) const {
  const std::uint64_t hash = std::hash<std::string_view>()(value);
  return slots_[hash % slots_.size()].load(std::memory_order_relaxed) == hash;
}

}  // namespace ouli::redact
