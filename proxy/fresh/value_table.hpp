#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ouli::fresh {

bool needs_escapes(std::string_view value);
/// The ways in which a value may be written: as it is, in either case, without or with a UUID's hyphens, and escaped
/// for URLs, JSON and XML. Always in the same order, with repeats; empty where a way does not apply.
std::vector<std::string> spellings_of(std::string_view value, bool with_escapes);

/// Finds many values in a text at once, at a cost that does not depend on their number.
class ValueTable {
 public:
  enum class Edges : std::uint8_t {
    any,
    number,  ///< not within a longer number, nor as the date of a time
    word,
  };

  struct Hit {
    std::size_t begin = 0;
    std::size_t end = 0;
    std::uint32_t value = 0;
    /// For the value in base64: how many characters before `begin` its first group of four starts.
    std::optional<std::size_t> base64_lead;
  };

  bool empty() const { return needles_.empty(); }
  /// A text that is there already gets the new number.
  void add(std::string_view text, std::uint32_t value, Edges edges);
  /// Adds the text as base64 holds it, at each alignment.
  void add_base64(std::string_view text, std::uint32_t value);

  std::optional<std::uint32_t> exactly(std::string_view text) const;
  /// The longest of those that begin first, from `from` on.
  std::optional<Hit> find(std::string_view text, std::size_t from) const;

 private:
  struct Needle {
    std::uint32_t offset = 0;
    std::uint32_t length = 0;
    std::uint32_t value = 0;
    Edges edges = Edges::any;
    std::int8_t base64_lead = -1;
  };

  std::string_view text_of(const Needle& needle) const { return {bytes_.data() + needle.offset, needle.length}; }
  void insert(std::string_view text, Needle needle);
  void file(std::size_t number);
  std::size_t slot_of(std::string_view text) const;
  bool may_hold(const char* gram) const;
  std::optional<Hit> hit_at(std::string_view text, std::size_t at, std::size_t length) const;

  std::string bytes_;
  std::vector<Needle> needles_;
  std::vector<std::uint32_t> slots_;   ///< a needle's number from 1, by its hash
  std::vector<std::uint64_t> filter_;  ///< of the first and the last eight bytes of each
  int filter_shift_ = 0;
  std::vector<std::uint32_t> lengths_;  ///< falling
};

}  // namespace ouli::fresh
