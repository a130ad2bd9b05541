#include "proxy/rules/match_rules.hpp"

#include <algorithm>

#include <re2/re2.h>

#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::match {
namespace {

[[noreturn]] void refuse_pointer(std::string_view text, std::string_view why) {
  throw Failure(ErrorCode::invalid, json_string(text) + " is not a JSON pointer: " + std::string(why));
}

bool any_glob_fits(const Strings& globs, std::string_view key) {
  return std::any_of(globs.begin(), globs.end(), [&](const std::string& glob) { return glob_matches(glob, key); });
}

}  // namespace

Pointer::Pointer(std::string_view text) {
  if (!text.starts_with('/')) refuse_pointer(text, R"(start it with a slash, as in "/request_id")");
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '/') {
      steps_.emplace_back();
    } else if (text[i] != '~') {
      steps_.back() += text[i];
    } else if (i + 1 < text.size() && (text[i + 1] == '0' || text[i + 1] == '1')) {
      steps_.back() += text[++i] == '0' ? '~' : '/';
    } else {
      refuse_pointer(text, "write ~0 for a tilde and ~1 for a slash in a key");
    }
  }
}

bool Pointer::fits(JsonPath path) const {
  return std::equal(steps_.begin(), steps_.end(), path.begin(), path.end(),
                    [](const std::string& step, const std::string& key) { return step == key || step == "*"; });
}

std::string pointer_text(JsonPath path) {
  std::string text;
  for (const std::string& step : path) {
    text += '/';
    for (const char c : step) {
      if (c == '~' || c == '/') {
        text += c == '~' ? "~0" : "~1";
      } else {
        text += c;
      }
    }
  }
  return text;
}

Pattern::Pattern(const std::string& text, std::string_view key) {
  RE2::Options options;
  options.set_log_errors(false);
  expression = std::make_shared<const RE2>(text, options);
  if (!expression->ok()) {
    throw Failure(ErrorCode::invalid, "the pattern '" + printable(text) + "' in " + std::string(key) +
                                          " is not valid: " + printable(expression->error()) +
                                          "; patterns use RE2 syntax");
  }
  // Control characters, which requests hardly hold and other patterns hardly match.
  const Digest digest = Sha256().add(text).finish();
  for (std::size_t i = 0; i < 8; ++i) mark += static_cast<char>(0x10 + digest[i] % 16);
  spans_fields = text.find('&') != std::string::npos || text.find("\\?") != std::string::npos;
  spans_member = text.find(':', text.find('"')) != std::string::npos;
}

RuleSet::RuleSet(const MatchRules& rules) : written(rules) {
  for (const std::string& pointer : rules.echo_json) echoed.emplace_back(pointer);
  ignored = echoed;
  for (const std::string& pointer : rules.ignore_json) ignored.emplace_back(pointer);
  for (const std::string& pattern : rules.ignore_patterns) patterns.emplace_back(pattern, "ignore_patterns");
  for (const std::string& pattern : rules.fresh_patterns) fresh_patterns.emplace_back(pattern, "fresh_patterns");
  for (const std::string& pattern : rules.exact_patterns) exact_patterns.emplace_back(pattern, "exact_patterns");
}

bool MatchScope::has_patterns() const {
  return std::any_of(sets_.begin(), sets_.end(), [](const RuleSet* set) { return !set->patterns.empty(); });
}

bool MatchScope::has_pointers() const {
  return std::any_of(sets_.begin(), sets_.end(), [](const RuleSet* set) { return !set->ignored.empty(); });
}

bool MatchScope::binds_fresh_values() const {
  bool binds = true;
  for (const RuleSet* set : sets_) binds = set->written.fresh.value_or(binds);
  return binds;
}

bool names_field(std::string_view item, std::string_view name) {
  if (name.empty()) return item == "/" || item.empty();
  return std::ranges::count(item, '/') == std::ranges::count(name, '/') && glob_matches(item, name);
}

bool MatchScope::lists_any(Strings MatchRules::* list) const {
  return std::ranges::any_of(sets_, [&](const RuleSet* set) { return !(set->written.*list).empty(); });
}

bool MatchScope::lists_field(Strings MatchRules::* list, std::string_view name) const {
  return std::ranges::any_of(sets_, [&](const RuleSet* set) {
    return std::ranges::any_of(set->written.*list, [&](const std::string& item) { return names_field(item, name); });
  });
}

bool MatchScope::checks_flow() const {
  bool checks = true;
  for (const RuleSet* set : sets_) checks = set->written.flow.value_or(checks);
  return checks;
}

bool MatchScope::ignores_header(std::string_view name) const {
  return std::ranges::any_of(sets_, [&](const RuleSet* set) {
    return std::ranges::any_of(set->written.ignore_headers, [&](const std::string& own) { return iequals(own, name); });
  });
}

bool MatchScope::has_fresh_patterns() const {
  return std::any_of(sets_.begin(), sets_.end(),
                     [](const RuleSet* set) { return !set->fresh_patterns.empty() || !set->exact_patterns.empty(); });
}

bool MatchScope::ignores_query(std::string_view key) const {
  return std::any_of(sets_.begin(), sets_.end(),
                     [&](const RuleSet* set) { return any_glob_fits(set->written.ignore_query, key); });
}

bool MatchScope::ignores_form(std::string_view key) const {
  return std::any_of(sets_.begin(), sets_.end(),
                     [&](const RuleSet* set) { return any_glob_fits(set->written.ignore_form, key); });
}

bool MatchScope::ignores_json(JsonPath path) const {
  for (const RuleSet* set : sets_) {
    for (const Pointer& pointer : set->ignored) {
      if (pointer.fits(path)) return true;
    }
  }
  return false;
}

bool MatchScope::masks(std::string_view text) const {
  for (const RuleSet* set : sets_) {
    for (const Pattern& pattern : set->patterns) {
      if (RE2::PartialMatch({text.data(), text.size()}, *pattern.expression)) return true;
    }
  }
  return false;
}

void MatchScope::mask(std::string& text) const {
  for (const RuleSet* set : sets_) {
    for (const Pattern& pattern : set->patterns) RE2::GlobalReplace(&text, *pattern.expression, pattern.mark);
  }
}

void MatchScope::mask_across_fields(std::string& text) const {
  for (const RuleSet* set : sets_) {
    for (const Pattern& pattern : set->patterns) {
      if (pattern.spans_fields) RE2::GlobalReplace(&text, *pattern.expression, pattern.mark);
    }
  }
}

bool MatchScope::mask_across_members(std::string& text) const {
  int matches = 0;
  for (const RuleSet* set : sets_) {
    for (const Pattern& pattern : set->patterns) {
      if (!pattern.spans_member) continue;
      matches += RE2::GlobalReplace(&text, *pattern.expression, '"' + to_hex(pattern.mark) + "\":0");
    }
  }
  return matches > 0;
}

}  // namespace ouli::match
