#include "proxy/redact/open_values.hpp"

#include <bit>
#include <cstring>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "proxy/redact/findings.hpp"

namespace ouli::redact {
namespace {

/// A bit for each of up to 64 bytes that is one of token_bytes.
std::uint64_t token_bits(std::string_view text) {
  std::uint64_t bits = 0;
  std::size_t at = 0;
#ifdef __SSE2__
  using Bytes = signed char __attribute__((vector_size(16)));
  for (; at + sizeof(Bytes) <= text.size(); at += sizeof(Bytes)) {
    Bytes bytes;
    std::memcpy(&bytes, text.data() + at, sizeof bytes);
    const Bytes lower = bytes | 0x20;
    const Bytes marks =
        ((lower >= 'a') & (lower <= 'z')) | ((bytes >= '0') & (bytes <= '9')) | (bytes == '-') | (bytes == '_');
    bits |= static_cast<std::uint64_t>(_mm_movemask_epi8(reinterpret_cast<__m128i>(marks))) << at;
  }
#endif
  for (; at < text.size(); ++at) bits |= static_cast<std::uint64_t>(token_bytes.has(text[at])) << at;
  return bits;
}

}  // namespace

void OpenValues::note(std::string_view text) {
  constexpr std::size_t most_read_bytes = 2048;
  constexpr std::size_t window = 64;
  static_assert(min_learned_bytes == 1 + 1 + 2 + 4 + 4);
  text = text.substr(0, most_read_bytes);
  for (std::size_t begin = 0; begin + min_learned_bytes <= text.size();) {
    std::uint64_t long_words = token_bits(text.substr(begin, window));
    for (const int step : {1, 2, 4, 4}) long_words &= long_words >> step;
    begin += long_words == 0 ? window - min_learned_bytes + 1 : std::countr_zero(long_words);
    if (long_words == 0) continue;
    const std::size_t end = token_bytes.run_end(text, begin + min_learned_bytes);
    add(text.substr(begin, end - begin));
    begin = end + 1;
  }
}

void OpenValues::add(std::string_view value) {
  const std::uint64_t hash = std::hash<std::string_view>()(value);
  std::atomic<std::uint64_t>& slot = slots_[hash % slots_.size()];
  if (slot.load(std::memory_order_relaxed) != hash) slot.store(hash, std::memory_order_relaxed);
}

bool OpenValues::has(std::string_view value) const {
  const std::uint64_t hash = std::hash<std::string_view>()(value);
  return slots_[hash % slots_.size()].load(std::memory_order_relaxed) == hash;
}

}  // namespace ouli::redact
