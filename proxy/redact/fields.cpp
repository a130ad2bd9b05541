#include "proxy/redact/fields.hpp"

#include <utility>

#include "proxy/base/text.hpp"
#include "proxy/redact/field_reader.hpp"
#include "proxy/rules/credential_table.hpp"

namespace ouli::redact {
namespace {

/// As much as a stream is sure to have kept before a name.
constexpr std::size_t max_sign_bytes = 320;

std::string_view shortly_before(const Search& search, std::size_t at) {
  return search.between(at - std::min(at, max_sign_bytes), at);
}

/// S3 and DynamoDB name their objects `Key`, and IAM its statements `Sid`. A grant's token in KMS is no secret.
bool is_aws_identifier(const Search& search, std::size_t name_begin, std::string_view name) {
  return name == "Key" || name == "Sid" ||
         (name == "GrantToken" && shortly_before(search, name_begin).find("\"GrantId\"") != nowhere);
}

NameVerdict judge_as_stored(const Search& search, std::size_t name_begin, std::string_view name) {
  const std::string_view before = shortly_before(search, name_begin);
  const auto is_before = [&](std::string_view sign) { return !sign.empty() && before.find(sign) != nowhere; };
  for (std::size_t i = 0; i < std::size(store_fields); ++i) {
    const StoreField& field = store_fields[i];
    if (name != field.name) continue;
    if ((search.stores >> i & 1) != 0 || (is_before(field.signs[0]) && is_before(field.signs[1]))) {
      return {Secrecy::stored, field.name};
    }
  }
  return {};
}

bool is_worth_reading(const RedactScope& scope, const Search& search, std::size_t name_end) {
  const std::string_view before = search.text.substr(0, name_end);
  if (may_end_in_name(before) || scope.has_own_names() || search.stores != 0) return true;
  using namespace std::string_view_literals;
  if (!before.ends_with('e')) return before.ends_with('a') && before.ends_with("ata"sv);
  return before.ends_with("alue"sv) || (search.text[name_end] == '=' && before.ends_with("name"sv));
}

}  // namespace

bool FieldReader::judge(NamePlace place) {
  verdict_ = scope_.judge(name(), place);
  if (verdict_.secrecy == Secrecy::weak && place == NamePlace::member &&
      is_aws_identifier(search_, name_begin_, name()))
    verdict_ = {};
  if (verdict_.secrecy == Secrecy::none && place == NamePlace::member) {
    verdict_ = judge_as_stored(search_, name_begin_, name());
    is_of_store_ = verdict_.secrecy != Secrecy::none;
    if (verdict_.secrecy != Secrecy::none && scope_.keeps(name())) verdict_ = {Secrecy::kept};
  }
  return verdict_.secrecy != Secrecy::none;
}

bool FieldReader::is_value_of_record() const { return ends_in_words(name(), "value") && !scope_.keeps(name()); }

bool FieldReader::judge_by_label(std::string_view text) {
  static constexpr Alphabet label_bytes = dotted_bytes.with("/");
  static constexpr Alphabet joints("\"':=> \t");
  for (std::size_t at = 0; at < text.size() && verdict_.secrecy == Secrecy::none; ++at) {
    const std::size_t begin = std::exchange(at, label_bytes.run_end(text, at));
    const std::string_view word = text.substr(begin, at - begin);
    const std::size_t start = joints.run_end(text, at, 8);
    const std::string_view label = text.substr(start, label_bytes.run_end(text, start) - start);
    if (!iends_with(word, "name") && !iends_with(word, "key") && (word != "type" || label != "password")) continue;
    if (label.empty() || text.substr(start + label.size()).starts_with(' ')) continue;
    if (label.find('-') != nowhere || iequals(label, "cookie")) verdict_ = scope_.judge(label, NamePlace::header);
    if (verdict_.secrecy == Secrecy::none) verdict_ = scope_.judge(label, NamePlace::member);
  }
  return verdict_.secrecy != Secrecy::none;
}

bool FieldReader::judge_by_record(std::size_t begin, std::size_t end, const Alphabet& edges) {
  const auto is_edge = [&](char c) { return c == '\0' || edges.has(c); };
  std::size_t first = name_begin_;
  while (first > 0 && name_begin_ - first < max_gap_bytes && !is_edge(text_[first - 1])) --first;
  std::size_t last = std::min(end + 1, text_.size());
  while (last < text_.size() && last - end < max_gap_bytes && !is_edge(text_[last])) ++last;
  if (search_.runs_on(begin, last)) return false;
  for (const std::string_view part : {search_.between(first, name_begin_), search_.between(end, last)}) {
    for (const std::string_view sign : store_signs) {
      if (part.find(sign) == nowhere) continue;
      verdict_ = {Secrecy::stored, "value"};
      return true;
    }
  }
  return judge_by_label(search_.between(first, name_begin_)) || judge_by_label(search_.between(end, last));
}

Setting FieldReader::data_or(Setting otherwise) const {
  return search_.request || search_.content == Content::data ? Setting::data : otherwise;
}

std::size_t FieldReader::mark(std::size_t begin, std::size_t end, std::string_view value, Setting setting) {
  return mark_credential(scope_, search_, {begin, end, value, verdict_, setting, in_query_}) ? end : name_end_;
}

// The next layer has these names too, but there an escaped `&` or `#` would end the value.
void find_escaped_fields(const RedactScope& scope, Search& search) {
  constexpr std::size_t escape_bytes = 3;
  const std::string_view text = search.text;
  for (std::size_t end = 0; (end = text.find("%5", end + 1)) != nowhere;) {
    if (!istarts_with(text.substr(end), "%5D=")) continue;
    // The run takes in the digits of the opening escape.
    const std::size_t run = dotted_bytes.run_start(text, end, max_name_bytes);
    if (run > 0 && end > run + 2 && istarts_with(text.substr(run - 1), "%5B"))
      FieldReader(scope, search, run + 2, end).pair(end + escape_bytes + 1);
  }
}

std::size_t find_field(const RedactScope& scope, Search& search, std::size_t name_end) {
  static constexpr Alphabet quoted_name = Alphabet("\"").others();
  static constexpr Alphabet pair_openers(std::string_view("?&#\"\n\0", 6));
  if (!is_worth_reading(scope, search, name_end)) return name_end;
  const std::string_view text = search.text;
  const char closer = text[name_end];
  std::size_t begin = (closer == '"' ? quoted_name : dotted_bytes).run_start(text, name_end, max_name_bytes);
  if (begin == name_end) return name_end;
  const char opener = search.at(begin - 1);
  // The letter of an escaped line break.
  if (opener == '\\') ++begin;
  FieldReader field(scope, search, begin, name_end);

  if (closer == '"') return opener == '"' ? field.json_member() : name_end;
  if (closer == '=' && (opener == ' ' || opener == ';') && search.between(begin, name_end) == "name") {
    return field.named_content();
  }
  const bool opens_tag =
      opener == '<' || (opener == ':' && search.at(dotted_bytes.run_start(text, begin - 1, 32) - 1) == '<');
  if (opens_tag) return closer == '>' || blanks.has(closer) ? field.element() : name_end;
  if (closer == ']') return opener == '[' && search.at(name_end + 1) == '=' ? field.pair(name_end + 2) : name_end;
  // The next layer reads this as a pair.
  if (text.substr(0, begin).ends_with("&amp;")) return name_end;
  std::size_t next = name_end;
  if (closer == '=' && pair_openers.has(opener) && (search.form || !text.substr(0, begin).ends_with("&&"))) {
    next = field.pair(name_end + 1);
    if (search.form || opener == '?' || opener == '&' || opener == '#') return next;
  }
  // A line may hold more of a value than a pair can.
  return std::max(next, field.assignment());
}

}  // namespace ouli::redact
