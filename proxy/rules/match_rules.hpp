#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <boost/container/small_vector.hpp>

#include "proxy/base/settings.hpp"

namespace re2 {
class RE2;
}

namespace ouli::match {

/// Keys and array indices, from the root down.
using JsonPath = std::span<const std::string>;

/// A JSON pointer in which `*` is any one step.
class Pointer {
 public:
  /// Throws Failure (invalid).
  explicit Pointer(std::string_view text);

  bool fits(JsonPath path) const;
  const Strings& steps() const { return steps_; }

 private:
  Strings steps_;
};

std::string pointer_text(JsonPath path);

/// Whether an item of `fresh_fields` or `unordered` means the field of this name. In a pointer, `*` is one step.
bool names_field(std::string_view item, std::string_view name);

struct Pattern {
  /// Throws Failure (invalid).
  Pattern(const std::string& text, std::string_view key);

  std::shared_ptr<const re2::RE2> expression;
  std::string mark;           ///< stands for a match; its own, so that `/users/\d+` and `/orders/\d+` stay apart
  bool spans_fields = false;  ///< of a target or a form: it spells `&` or `\?`
  bool spans_member = false;  ///< of a JSON object: it spells a quote, and a colon after it
};

/// One `[match]` table, compiled.
struct RuleSet {
  /// Throws Failure (invalid) for a bad pattern or pointer.
  explicit RuleSet(const MatchRules& rules);

  MatchRules written;
  std::vector<Pointer> ignored;  ///< ignore_json and echo_json
  std::vector<Pointer> echoed;
  std::vector<Pattern> patterns;
  std::vector<Pattern> fresh_patterns;
  std::vector<Pattern> exact_patterns;
};

/// The rules in force for one request. The Matcher that made it must outlive it.
class MatchScope {
 public:
  explicit MatchScope(const Limits& limits) : limits_(&limits) {}
  // Only copies: GCC 12 warns, wrongly, about moving a small_vector.
  MatchScope(const MatchScope&) = default;
  MatchScope& operator=(const MatchScope&) = default;

  void add(const RuleSet& set) { sets_.push_back(&set); }

  const Limits& limits() const { return *limits_; }
  std::span<const RuleSet* const> sets() const { return {sets_.data(), sets_.size()}; }

  bool has_patterns() const;
  bool has_pointers() const;
  /// As the last rule that says so has it.
  bool binds_fresh_values() const;
  /// Whether the binder has a say: for those, or for the order of a list.
  bool binds_anything() const { return binds_fresh_values() || lists_any(&MatchRules::unordered); }
  bool checks_flow() const;
  /// Of either kind.
  bool has_fresh_patterns() const;
  bool lists_any(Strings MatchRules::* list) const;
  bool lists_field(Strings MatchRules::* list, std::string_view name) const;
  bool ignores_header(std::string_view name) const;
  bool ignores_query(std::string_view key) const;
  bool ignores_form(std::string_view key) const;
  bool ignores_json(JsonPath path) const;

  /// Whether mask() would change the text.
  bool masks(std::string_view text) const;
  /// Replaces whatever ignore_patterns match with their marks.
  void mask(std::string& text) const;
  /// The same for the patterns that would not match within one field, before the text is split.
  void mask_across_fields(std::string& text) const;
  /// Keeps a JSON text valid where a pattern takes a whole member. False if none matched.
  bool mask_across_members(std::string& text) const;

 private:
  const Limits* limits_;
  boost::container::small_vector<const RuleSet*, 8> sets_;
};

}  // namespace ouli::match
