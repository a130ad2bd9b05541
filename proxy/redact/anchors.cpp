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

[[gnu::target("avx2,bmi,bmi2")]] inline Block block_at(const char* bytes) {
  Block block;
  std::memcpy(&block, bytes, sizeof block);
  return block;
}

}  // namespace

/// Each byte, 32 times over. Open to change, or GCC 12 would make each constant anew for each block.
alignas(block_bytes) constinit auto rows_of_bytes = [] {
  std::array<std::array<char, block_bytes>, 256> rows{};
  for (std::size_t byte = 0; byte < rows.size(); ++byte) rows[byte].fill(static_cast<char>(byte));
  return rows;
}();

namespace {

[[gnu::target("avx2,bmi,bmi2")]] inline Block all(int byte) {
  return block_at(rows_of_bytes[static_cast<unsigned char>(byte)].data());
}

[[gnu::target("avx2,bmi,bmi2")]] inline std::uint64_t bits_of(Block marks) {
  return static_cast<std::uint32_t>(_mm256_movemask_epi8(reinterpret_cast<__m256i>(marks)));
}

/// Moves the range to the bottom of the signed bytes, where one comparison does.
[[gnu::target("avx2,bmi,bmi2")]] inline Block within(Block block, int first, int last) {
  const UnsignedBlock moved =
      reinterpret_cast<UnsignedBlock>(block) + reinterpret_cast<UnsignedBlock>(all(128 - first));
  return reinterpret_cast<Block>(moved) < all(last - first - 127);
}

/// A bit for each byte.
struct Classes {
  std::uint64_t alphanumeric = 0;
  std::uint64_t token = 0;
  std::uint64_t top_of_text = 0;  ///< as in Anchors::may_open_encoded_text()
};

[[gnu::target("avx2,bmi,bmi2")]] inline Classes classes_at(const char* bytes) {
  const Block block = block_at(bytes);
  const Block alphanumeric = within(block | all(0x20), 'a', 'z') | within(block, '0', '9');
  return {bits_of(alphanumeric), bits_of(alphanumeric | within(block, '-', '.') | (block == all('_'))),
          bits_of(within(block, 'C', 'Z') | within(block, 'a', 'f'))};
}

/// Where an anchor that is no token may start in a block. Shortly after a `<`, any blank may end a name.
[[gnu::target("avx2,bmi,bmi2")]] inline std::uint64_t candidates_in(const char* bytes, bool in_tag) {
  const Block second = block_at(bytes + 1);
  const Block third = block_at(bytes + 2);
  const Block fourth = block_at(bytes + 3);
  const Block sign_or_blank = within(fourth, ':', '=') | (fourth < all('!'));
  const Block quoted_name = ((third == all('"')) | (third == all('\''))) & sign_or_blank;
  const Block bare_name = within(third, '=', '>') | (third == all(']')) | ((third == all(':')) & (second > all('/')));
  const Block spaced_name = (third < all('!')) & (second > all('/')) & (in_tag ? third < all('!') : sign_or_blank);
  const Block url = (second == all('/')) & (third == all('/'));
  const Block key_or_placeholder = (second == all('E')) | ((second == all('Q')) & (third == all('1')));
  return bits_of(quoted_name | bare_name | spaced_name | url | key_or_placeholder);
}

/// Reads a block past `size`. Gives the number found.
[[gnu::target("avx2,bmi,bmi2")]] std::size_t find_anchors(const Anchors& anchors, const char* bytes, std::size_t size,
                                                          std::uint16_t* found) {
  std::array<std::uint32_t, AnchorCursor::batch_bytes / block_bytes + 1> candidates;
  std::array<std::uint32_t, AnchorCursor::batch_bytes / block_bytes + 1> maybe_encoded;
  std::size_t blocks = 0;
  std::uint64_t after_word = 0;
  std::size_t tag_reach = 2 * block_bytes;
  Classes here = classes_at(bytes);
  for (std::size_t at = 0; at < size; at += block_bytes) {
    const Classes next = classes_at(bytes + at + block_bytes);
    if (bits_of(block_at(bytes + at) == all('<')) != 0) tag_reach = at + 3 * block_bytes;
    // A vendor's token starts a word, and runs for 15 bytes or more.
    std::uint64_t tokens = here.token | next.token << block_bytes;
    for (const int step : {1, 2, 4, 7}) tokens &= tokens >> step;
    tokens &= here.alphanumeric & ~(here.alphanumeric << 1 | after_word);
    std::uint64_t encoded = here.top_of_text | next.top_of_text << block_bytes;
    for (const int step : {4, 8}) encoded &= encoded >> step;
    maybe_encoded[blocks] = static_cast<std::uint32_t>(encoded & tokens);
    candidates[blocks++] = static_cast<std::uint32_t>(candidates_in(bytes + at, at < tag_reach) | tokens);
    after_word = here.alphanumeric >> (block_bytes - 1);
    here = next;
  }
  candidates[blocks] = maybe_encoded[blocks] = 0;
  std::size_t count = 0;
  // Two blocks at a time, since the end of the inner loop is a branch that cannot be foreseen.
  for (std::size_t block = 0; block < blocks; block += 2) {
    const std::uint64_t encoded = maybe_encoded[block] | std::uint64_t{maybe_encoded[block + 1]} << block_bytes;
    for (std::uint64_t bits = candidates[block] | std::uint64_t{candidates[block + 1]} << block_bytes; bits != 0;
         bits &= bits - 1) {
      const int bit = std::countr_zero(bits);
      const std::size_t offset = block * block_bytes + static_cast<std::size_t>(bit);
      const bool may_end_name = offset < 2 || anchors.may_end_name(bytes + offset);
      static_assert(Anchors::name_end == 1);
      const unsigned kinds =
          anchors.kinds_in_word(bytes + offset) & (~Anchors::name_end | static_cast<int>(may_end_name));
      found[count] = static_cast<std::uint16_t>(offset);
      count += static_cast<std::size_t>((kinds | (encoded >> bit & 1)) != 0);
    }
  }
  return count;
}

bool has_vectors() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"); }

#else

std::size_t find_anchors(const Anchors&, const char*, std::size_t, std::uint16_t*) { return 0; }
bool has_vectors() { return false; }

#endif

}  // namespace

bool AnchorCursor::uses_vectors = has_vectors();

void AnchorCursor::fill_batch(std::size_t from) {
  const std::size_t left = text_.size() - from;
  batch_begin_ = from;
  taken_ = 0;
  if (left >= 2 * block_bytes) {
    batch_end_ = from + std::min(batch_bytes, left / block_bytes * block_bytes - block_bytes);
    count_ = find_anchors(anchors_, text_.data() + from, batch_end_ - from, found_.data());
    return;
  }
  // The filler lets a token that the end cuts short count as a long one, and starts no anchor itself.
  std::array<char, 3 * block_bytes> padded;
  padded.fill('_');
  std::memcpy(padded.data(), text_.data() + from, left);
  batch_end_ = text_.size();
  count_ = find_anchors(anchors_, padded.data(), left, found_.data());
  while (count_ > 0 && found_[count_ - 1] + Anchors::bytes > left) --count_;
}

std::size_t AnchorCursor::next(std::size_t at) {
  for (; uses_vectors; fill_batch(at)) {
    for (; taken_ < count_; ++taken_) {
      if (batch_begin_ + found_[taken_] >= at) return batch_begin_ + found_[taken_];
    }
    at = std::max(at, batch_end_);
    if (at + Anchors::bytes > text_.size()) return std::string_view::npos;
  }
  for (; at + Anchors::bytes <= text_.size(); ++at) {
    if (anchors_.kinds(text_.data() + at) != 0 || Anchors::may_open_encoded_text(text_.substr(at))) return at;
  }
  return std::string_view::npos;
}

}  // namespace ouli::redact
