#include "proxy/redact/anchors.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace ouli::redact {
namespace {

constexpr std::size_t block_bytes = 32;

#ifdef __x86_64__

using Block = signed char __attribute__((vector_size(block_bytes)));
using UnsignedBlock = unsigned char __attribute__((vector_size(block_bytes)));

[[gnu::target("avx2")]] inline Block block_at(const char* bytes) {
  Block block;
  std::memcpy(&block, bytes, sizeof block);
  return block;
}

[[gnu::target("avx2")]] inline std::uint64_t bits_of(Block marks) {
  return static_cast<std::uint32_t>(_mm256_movemask_epi8(reinterpret_cast<__m256i>(marks)));
}

/// Moves the range to the bottom of the signed bytes, where one comparison does.
[[gnu::target("avx2")]] inline Block within(Block block, int first, int last) {
  const UnsignedBlock moved = reinterpret_cast<UnsignedBlock>(block) + static_cast<unsigned char>(128 - first);
  return reinterpret_cast<Block>(moved) < static_cast<signed char>(last - first - 127);
}

/// A bit for each byte.
struct Classes {
  std::uint64_t alphanumeric = 0;
  std::uint64_t token = 0;
};

[[gnu::target("avx2")]] inline Classes classes_at(const char* bytes) {
  const Block block = block_at(bytes);
  const Block alphanumeric = within(block | 0x20, 'a', 'z') | within(block, '0', '9');
  return {bits_of(alphanumeric), bits_of(alphanumeric | within(block, '-', '.') | (block == '_'))};
}

/// Where an anchor may start in a block. `tokens` covers the next block too.
[[gnu::target("avx2")]] inline std::uint64_t candidates_in(const char* bytes, std::uint64_t word_starts,
                                                           std::uint64_t tokens) {
  const Block second = block_at(bytes + 1);
  const Block third = block_at(bytes + 2);
  const Block fourth = block_at(bytes + 3);
  const Block quoted_name = (third == '"') & (within(fourth, ':', ';') | (fourth < '!'));
  const Block bare_name = within(third, '=', '>') | (third == ']');
  const Block url = (second == '/') & (third == '/');
  const Block key_or_placeholder = (second == 'E') | ((second == 'Q') & (third == '1'));
  // A vendor's token starts a word, and runs for 15 bytes or more.
  tokens &= tokens >> 1;
  tokens &= tokens >> 2;
  tokens &= tokens >> 4;
  tokens &= tokens >> 7;
  return bits_of(quoted_name | bare_name | url | key_or_placeholder) | (word_starts & tokens);
}

/// Reads a block past `size`. Gives the number found.
[[gnu::target("avx2")]] std::size_t find_anchors(const Anchors& anchors, const char* bytes, std::size_t size,
                                                 std::uint16_t* found) {
  std::size_t count = 0;
  std::uint64_t after_word = 0;
  Classes here = classes_at(bytes);
  for (std::size_t at = 0; at < size; at += block_bytes) {
    const Classes next = classes_at(bytes + at + block_bytes);
    const std::uint64_t word_starts = here.alphanumeric & ~(here.alphanumeric << 1 | after_word);
    std::uint64_t bits = candidates_in(bytes + at, word_starts, here.token | next.token << block_bytes);
    for (; bits != 0; bits &= bits - 1) {
      const std::size_t offset = at + static_cast<std::size_t>(std::countr_zero(bits));
      found[count] = static_cast<std::uint16_t>(offset);
      count += static_cast<std::size_t>(anchors.kinds(bytes + offset) != 0);
    }
    after_word = here.alphanumeric >> (block_bytes - 1);
    here = next;
  }
  return count;
}

bool has_vectors() {
  static const bool has = __builtin_cpu_supports("avx2") != 0;
  return has;
}

#else

std::size_t find_anchors(const Anchors&, const char*, std::size_t, std::uint16_t*) { return 0; }
bool has_vectors() { return false; }

#endif

}  // namespace

void AnchorCursor::fill_batch(std::size_t from) {
  const std::size_t size = std::min(batch_bytes, (text_.size() - from) / block_bytes * block_bytes - block_bytes);
  batch_begin_ = from;
  batch_end_ = from + size;
  count_ = find_anchors(anchors_, text_.data() + from, size, found_.data());
  taken_ = 0;
}

std::size_t AnchorCursor::next(std::size_t at) {
  for (;; fill_batch(at)) {
    for (; taken_ < count_; ++taken_) {
      if (batch_begin_ + found_[taken_] >= at) return batch_begin_ + found_[taken_];
    }
    at = std::max(at, batch_end_);
    if (at + 2 * block_bytes > text_.size() || !has_vectors()) break;
  }
  for (; at + Anchors::bytes <= text_.size(); ++at) {
    if (anchors_.kinds(text_.data() + at) != 0) return at;
  }
  return std::string_view::npos;
}

}  // namespace ouli::redact
