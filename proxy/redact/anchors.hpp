#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace ouli::redact {

/// The runs of three bytes, in any case, at which a search for fields and shapes must look closer.
class Anchors {
 public:
  static constexpr std::size_t bytes = 3;
  enum Kind : std::uint8_t { name_end = 1, shape = 2, url = 4, encoded = 8 };

  /// How many digits show that base64 holds text.
  static constexpr std::size_t encoded_text_bytes = 16;
  /// The first digit of each four holds the top of a byte, so for text it is one of 30. True for a few other words too.
  static bool may_open_encoded_text(std::string_view word) {
    for (std::size_t at = 0; at < std::min(word.size(), encoded_text_bytes); at += 4) {
      if ((word[at] < 'C' || word[at] > 'Z') && (word[at] < 'a' || word[at] > 'f')) return false;
    }
    return true;
  }

  void add(std::string_view run, Kind kind) { table_[slot(run.data())] |= kind; }
  /// Lets `letter` stand before the last two bytes of a name. Only five bits of each count.
  void allow_before(const char* last_two, char letter) { before_[pair_of(last_two)] |= 1U << (letter & 31); }
  /// False where the two bytes before `last_two`, which must be readable, rule out every name that ends in them.
  bool may_end_name(const char* last_two) const {
    const char letter = last_two[last_two[-1] == '_' ? -2 : -1];
    return (before_[pair_of(last_two)] >> (letter & 31) & 1) != 0;
  }
  /// The kinds that may start at `run`.
  std::uint8_t kinds(const char* run) const { return table_[slot(run)]; }
  /// The same, on a little-endian machine and where a fourth byte can be read.
  std::uint8_t kinds_in_word(const char* run) const {
    std::uint32_t word = 0;
    std::memcpy(&word, run, sizeof word);
    return table_[slot(word)];
  }

 private:
  static constexpr unsigned slot_bits = 15;
  /// The factor pushes the top byte out.
  static std::uint32_t slot(std::uint32_t word) { return ((word | 0x202020) * 0x9E377900) >> (32 - slot_bits); }
  static std::uint32_t slot(const char* run) {
    const auto byte = [&](int i) { return static_cast<std::uint32_t>(static_cast<unsigned char>(run[i])) << (8 * i); };
    return slot(byte(0) | byte(1) | byte(2));
  }

  static std::size_t pair_of(const char* two) { return (two[0] & 31) * 32 + (two[1] & 31); }

  std::array<std::uint8_t, 1 << slot_bits> table_{};
  std::array<std::uint32_t, 1024> before_{};
};

/// Walks the anchors of a text, and the words that may be text in base64. With AVX2 it passes over those that the bytes
/// around them rule out, so a new kind of anchor must fit one of the cases of candidates_in().
class AnchorCursor {
 public:
  AnchorCursor(const Anchors& anchors, std::string_view text) : anchors_(anchors), text_(text) {}

  /// The first anchor at or after `at`, which never falls from call to call; or npos.
  std::size_t next(std::size_t at);

  static constexpr std::size_t batch_bytes = 1024;
  /// Set where the processor has AVX2. A test turns it off, to compare the two scans.
  static bool uses_vectors;

 private:
  void fill_batch(std::size_t from);

  const Anchors& anchors_;
  std::string_view text_;
  std::size_t batch_begin_ = 0;
  std::size_t batch_end_ = 0;
  std::array<std::uint16_t, batch_bytes + 1> found_;  ///< offsets in the batch; left unset, as most texts are short
  std::size_t count_ = 0;
  std::size_t taken_ = 0;
};

}  // namespace ouli::redact
