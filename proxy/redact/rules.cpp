#include "proxy/redact/rules.hpp"

#include <re2/re2.h>

#include "proxy/base/text.hpp"
#include "proxy/redact/encoded_placeholder.hpp"
#include "proxy/redact/fields.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/redact/unescape.hpp"
#include "proxy/rules/credential_table.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::redact {
namespace {

/// Raise it with any change to the built-in rules, so that stored fingerprints are made again.
constexpr std::string_view built_in_version = "redact 6";
/// Of a longer line, this much is held back for a pattern that may match across two pieces.
constexpr std::size_t max_match_bytes = 16 << 10;

std::array<const Strings*, 5> lists_of(const RedactRules& rules) {
  return {&rules.headers, &rules.query, &rules.json_keys, &rules.patterns, &rules.keep};
}

std::unique_ptr<re2::RE2> compile(const std::string& pattern) {
  re2::RE2::Options options;
  options.set_log_errors(false);
  options.set_never_nl(true);
  auto compiled = std::make_unique<re2::RE2>("(?m)" + pattern, options);
  if (!compiled->ok()) {
    throw Failure(ErrorCode::invalid, "redact.patterns: " + json_string(pattern) +
                                          " is not an RE2 pattern: " + re2::RE2(pattern, options).error());
  }
  return compiled;
}

const std::string* listed(const Strings& names, std::string_view name) {
  const auto found =
      std::find_if(names.begin(), names.end(), [&](const auto& entry) { return same_name(name, entry); });
  return found == names.end() ? nullptr : &*found;
}

/// Marks a match in JSON text without its quotes and punctuation, and numbers as numbers.
void mark_in_json(Search& search, std::size_t begin, std::size_t end, Reason reason) {
  static constexpr Alphabet number_bytes = digits.with("+-.");
  static constexpr Alphabet before_value(":,[");
  static constexpr Alphabet after_string(":,]}");
  while (begin < end) {
    std::size_t stop = begin;
    while (stop < end && (search.text[stop] != '"' || follows_backslash(search.text, stop))) ++stop;
    const std::size_t lead = blanks.run_start(search.text, number_bytes.run_start(search.text, begin, 32), 32);
    const bool number = before_value.has(search.at(lead - 1)) && number_bytes.has_all(search.between(begin, stop));
    const bool outside = search.at(begin - 1) == '"' && after_string.has(search.at(blanks.run_end(search.text, begin)));
    if (!number && !outside && stop > begin) search.add(begin, stop, reason);
    for (std::size_t at = begin; (number || outside) && at < stop; ++at) {
      const std::size_t run = digits.run_end(search.text, at, stop - at);
      if (run == at) continue;
      search.add(at, run, reason);
      search.spans.back().form = Form::numeral;
      at = run;
    }
    begin = stop + 1;
  }
}

void mark_match(Search& search, std::size_t begin, std::size_t end) {
  // A pattern for capitals may fit a placeholder, which must stay as it is.
  static constexpr Alphabet letters = Alphabet(placeholder).with(placeholder_digits);
  const std::size_t first = letters.run_start(search.text, begin, 256);
  const std::size_t last = letters.run_end(search.text, begin, end - begin + placeholder.size());
  if (begin == end || (last >= end && holds_placeholder(search.between(first, last)))) return;
  const Reason reason{"match of a pattern"};
  if (search.json) return mark_in_json(search, begin, end, reason);
  search.add(begin, end, reason);
}

/// Marks each match, or its first group where the pattern has one.
void find_pattern(const re2::RE2& pattern, Search& search) {
  const re2::StringPiece text(search.text.data(), search.text.size());
  const int groups = pattern.NumberOfCapturingGroups() > 0 ? 2 : 1;
  std::array<re2::StringPiece, 2> match;
  const auto offset = [&](const re2::StringPiece& part) { return static_cast<std::size_t>(part.data() - text.data()); };
  for (std::size_t at = 0;
       at < text.size() && pattern.Match(text, at, text.size(), re2::RE2::UNANCHORED, match.data(), groups);) {
    const re2::StringPiece& secret = match[groups - 1].data() ? match[groups - 1] : match[0];
    mark_match(search, offset(secret), offset(secret) + secret.size());
    at = std::max(at + 1, offset(match[0]) + match[0].size());
  }
}

}  // namespace

Rules::Rules(const Settings& settings) {
  add_table({.redact = settings.redact});
  first_is_global_ = !tables_.empty();
  for (const Rule& rule : settings.rules) add_table(rule);

  for (const std::string_view name : built_in_endings()) add_anchors(name, true);
  for (const std::string_view name : pointing_names) add_anchors(name, true);
  for (const StoreField& field : store_fields) add_anchors(field.name, true);
  add_shape_anchors(anchors_);
  add_encoded_placeholder_anchors(anchors_);

  Sha256 hash;
  hash.add_field(built_in_version);
  for (const Table& table : tables_) {
    hash.add_field(table.rule.selection())
        .add_field(table.rule.path)
        .add_field(table.rule.redact.bodies ? "" : "no bodies");
    for (const Strings* list : lists_of(table.rule.redact)) {
      hash.add_field(std::to_string(list->size()));
      for (const std::string& entry : *list) hash.add_field(entry);
    }
  }
  digest_ = hash.finish();
}

Rules::~Rules() = default;

void Rules::add_table(const Rule& rule) {
  const auto lists = lists_of(rule.redact);
  if (rule.redact.bodies && std::all_of(lists.begin(), lists.end(), [](const Strings* list) { return list->empty(); }))
    return;
  Table& table = tables_.emplace_back(Table{rule});
  for (const std::string& pattern : rule.redact.patterns) table.patterns.push_back(compile(pattern));
  for (const Strings* names : {&rule.redact.query, &rule.redact.json_keys, &rule.redact.keep}) {
    for (const std::string& name : *names) add_anchors(name, false);
    has_own_names_ = has_own_names_ || !names->empty();
  }
}

void Rules::add_anchors(std::string_view name, bool is_built_in) {
  if (name.empty()) return;
  // The byte before the last may be a separator, or lie outside the name.
  const std::size_t stem = name.substr(0, name.size() - 1).find_last_not_of(name_separators);
  const std::string before = stem == nowhere ? std::string(name_openers) + '\0'
                             : is_built_in   ? std::string{name[stem]}
                                             : std::string{name[stem], '_', '-'};
  const std::size_t third =
      is_built_in && stem != nowhere ? name.substr(0, stem).find_last_not_of(name_separators) : nowhere;
  for (const char first : before) {
    const std::array last_two{first, name.back()};
    for (const char separator : name_separators) anchors_.allow_before(last_two.data(), separator);
    for (char letter = 0; letter < 32; ++letter) {
      anchors_.allow_before(last_two.data(), third == nowhere ? letter : name[third]);
    }
    for (const char closer : name_closers) anchors_.add(std::string{first, name.back(), closer}, Anchors::name_end);
  }
}

RedactScope::RedactScope(const Rules& rules, const RequestHead* request, OpenValues& open, Purpose purpose)
    : rules_(&rules), open_(&open), purpose_(purpose) {
  if (!request) return;
  google_ = request->host.ends_with(".googleapis.com");
  for (std::size_t i = rules.first_is_global_ ? 1 : 0; i < rules.tables_.size(); ++i) {
    if (rules.tables_[i].rule.covers(*request)) local_.push_back(&rules.tables_[i]);
  }
}

template <typename Visit>
void RedactScope::each_table(Visit visit) const {
  if (rules_->first_is_global_) visit(rules_->tables_.front());
  for (const Rules::Table* table : local_) visit(*table);
}

NameVerdict RedactScope::judge(std::string_view name, NamePlace place) const {
  NameVerdict verdict;
  each_table([&](const Rules::Table& table) {
    const RedactRules& lists = table.rule.redact;
    if (listed(lists.keep, name)) verdict = {Secrecy::kept};
    const Strings& names = place == NamePlace::header ? lists.headers
                           : place == NamePlace::pair ? lists.query
                                                      : lists.json_keys;
    if (const std::string* rule = listed(names, name)) verdict = {Secrecy::ordered, *rule};
  });
  if (verdict.secrecy != Secrecy::none) return verdict;
  // Elsewhere `key` is as likely to be a map's.
  if (google_ && place == NamePlace::pair && name == "key") {
    verdict = {Secrecy::doubtful, "key"};
  } else {
    verdict = judge_built_in(name, place);
  }
  return verdict.secrecy != Secrecy::none && keeps(name) ? NameVerdict{Secrecy::kept} : verdict;
}

bool RedactScope::exempts_bodies() const {
  bool exempts = false;
  each_table([&](const Rules::Table& table) { exempts = exempts || !table.rule.redact.bodies; });
  return exempts;
}

bool RedactScope::keeps(std::string_view name) const {
  bool kept = false;
  each_table([&](const Rules::Table& table) {
    for (const std::string& glob : table.rule.redact.keep) kept = kept || name_fits(glob, name);
  });
  return kept;
}

bool RedactScope::has_patterns() const {
  bool has = false;
  each_table([&](const Rules::Table& table) { has = has || !table.patterns.empty(); });
  return has;
}

void RedactScope::find_patterns(Search& search) const {
  each_table([&](const Rules::Table& table) {
    if (table.patterns.empty()) return;
    for (const auto& pattern : table.patterns) find_pattern(*pattern, search);
    const std::size_t size = search.text.size();
    const std::size_t line = std::max(search.text.rfind('\n') + 1, size - std::min(size, max_match_bytes));
    if (line < size) search.runs_on(line, size);
  });
}

}  // namespace ouli::redact
