#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <vector>

#include "base/settings.hpp"
#include "redact/findings.hpp"

namespace re2 {
class RE2;
}

namespace ouli::redact {

enum class Place { header, pair, member };  ///< a pair is in a query or form; a member is in JSON or XML

enum class Secrecy {
  none,
  kept,      ///< exempted by the user
  doubtful,  ///< such as `token`: in an answer, secret only where the value looks opaque
  certain,
  ordered,  ///< named by the user: so is everything inside it
};

struct NameVerdict {
  Secrecy secrecy = Secrecy::none;
  std::string_view rule;  ///< the name as the rules spell it
};

/// The runs of three bytes, in any case, at which a search for fields and shapes must look closer.
class Anchors {
 public:
  static constexpr std::size_t bytes = 3;
  enum Kind : std::uint8_t { name_end = 1, shape = 2, url = 4 };

  void add(std::string_view run, Kind kind) { table_[slot(word_of(run.data()))] |= kind; }
  /// The kinds that may start at `run`, of which only the low three bytes count.
  std::uint8_t kinds(std::uint32_t run) const { return table_[slot(run)]; }
  static std::uint32_t word_of(const char* run) {
    const auto byte = [&](int i) { return static_cast<std::uint32_t>(static_cast<unsigned char>(run[i])) << (8 * i); };
    return byte(0) | byte(1) | byte(2);
  }
  /// In one load, where a fourth byte may be read.
  static std::uint32_t wide_word_of(const char* run) {
    if constexpr (std::endian::native != std::endian::little) return word_of(run);
    std::uint32_t word = 0;
    std::memcpy(&word, run, sizeof word);
    return word;
  }

 private:
  static constexpr unsigned slot_bits = 15;
  /// The shifted factor drops the fourth byte.
  static std::uint32_t slot(std::uint32_t run) { return ((run | 0x202020) * (0x9E3779U << 8)) >> (32 - slot_bits); }

  std::array<std::uint8_t, 1 << slot_bits> table_{};
};

/// The built-in rules and the user's, compiled. Immutable.
class Rules {
 public:
  /// Throws Failure (invalid) for a bad pattern.
  explicit Rules(const Settings& settings);
  ~Rules();

  const Anchors& anchors() const { return anchors_; }
  const Digest& digest() const { return digest_; }

 private:
  friend class Scope;
  struct Table {
    Rule rule;
    std::vector<std::unique_ptr<re2::RE2>> patterns;
  };
  void add_table(const Rule& rule);
  void add_anchors(std::string_view name);

  std::vector<Table> tables_;  ///< only those that say something
  bool first_is_global_ = false;
  Anchors anchors_;
  Digest digest_{};
};

/// The rules in force for one request. The Rules must outlive it.
class Scope {
 public:
  /// Without a request, every `[[rule]]` is left out.
  Scope(const Rules& rules, const RequestHead* request);

  const Anchors& anchors() const { return rules_->anchors_; }
  NameVerdict judge(std::string_view name, Place place) const;
  /// Whether `keep` lists this name, or this family of token shapes.
  bool keeps(std::string_view name) const;
  /// A pattern applies within one line.
  void find_patterns(Search& search) const;

 private:
  template <typename Visit>
  void each_table(Visit visit) const;

  const Rules* rules_;
  std::vector<const Rules::Table*> local_;
  bool google_ = false;
};

}  // namespace ouli::redact
