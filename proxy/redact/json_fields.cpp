#include "proxy/base/text.hpp"
#include "proxy/redact/field_reader.hpp"
#include "proxy/redact/surroundings.hpp"
#include "proxy/redact/unescape.hpp"
#include "proxy/rules/value_look.hpp"

// The members of JSON, also where it lies in a string or in a script.
namespace ouli::redact {
namespace {

/// A smaller number in an answer is a count, a flag or a word's place in a vocabulary.
constexpr std::size_t min_secret_digits = 7;

}  // namespace

std::size_t FieldReader::json_member() {
  static constexpr Alphabet record_edges("{}[]");
  static constexpr Alphabet before_member("{,");
  const std::size_t colon = blanks.run_end(text_, name_end_ + 1, max_gap_bytes);
  if (search_.at(colon) != ':') return name_end_;
  const std::size_t begin = blanks.run_end(text_, colon + 1, max_gap_bytes);
  const char first = search_.at(begin);
  if (!judge(NamePlace::member)) {
    if (first == '"' && !search_.request && ends_in_words(name(), "token") && is_harmless_name(name())) {
      scope_.note_as_data(json_unescaped(search_.between(begin + 1, string_end(begin + 1))));
    }
    if (first != '"' || !is_value_of_record()) return name_end_;
    if (!judge_by_record(begin + 1, string_end(begin + 1), record_edges)) return name_end_;
  }
  // JSON in a string is written on one line by programs, and on several by the authors of a manual.
  const std::size_t before = name_begin_ - (search_.at(name_begin_ - 2) == ' ' ? 3 : 2);
  const bool is_quotation = search_.is_unescaped && !search_.request && !before_member.has(search_.at(before));
  const Setting setting = is_quotation ? Setting::quoted : data_or(Setting::quoted);
  if (first == '"' && is_shown_to_be_data(begin + 1)) return name_end_;
  if (is_of_store_ && first == '{' && !search_.request && name() == "data" && search_.stores == 0) {
    const Evidence evidence = evidence_of_engine(search_, begin);
    if (evidence == Evidence::pending) return name_end_;
    if (evidence == Evidence::listed) verdict_.secrecy = Secrecy::weak;
  }
  if (first == '"') return json_string_at(begin + 1, setting);
  if (first == '[' || (first == '{' && (verdict_.secrecy == Secrecy::ordered || is_of_store_)))
    return json_container(begin, setting);
  if (first == '{' && verdict_.secrecy == Secrecy::certain) return json_wrapped(begin, setting);
  return first == '-' || digits.has(first) ? json_number(begin, setting) : name_end_;
}

/// As `"password": {"value": "..."}`.
std::size_t FieldReader::json_wrapped(std::size_t begin, Setting setting) {
  std::size_t at = begin + 1;
  for (const std::string_view part : {R"("value")", ":", "\""}) {
    at = blanks.run_end(text_, at, max_gap_bytes);
    if (search_.runs_on(name_begin_, at + part.size() - 1) || !text_.substr(at).starts_with(part)) return name_end_;
    at += part.size();
  }
  return json_string_at(at, setting);
}

bool FieldReader::is_shown_to_be_data(std::size_t begin) {
  const bool is_in_doubt = verdict_.secrecy == Secrecy::weak || verdict_.secrecy == Secrecy::doubtful;
  if (search_.request || !is_in_doubt || (verdict_.rule != "token" && verdict_.rule != "key")) return false;
  const std::size_t end = string_end(begin);
  const std::string value = json_unescaped(search_.between(begin, end));
  if (search_.runs_on(begin, end) || value.size() < min_opaque_bytes) return false;
  const Evidence evidence = value.starts_with("ssh-") || value.starts_with("ecdsa-sha2-")
                                ? Evidence::data
                                : evidence_around(search_, name_begin_, end);
  const bool is_random = value.size() >= min_weak_bytes && look_of(value) == Look::random;
  const bool is_data = evidence == Evidence::data || (evidence == Evidence::listed && !is_random);
  if (is_data) scope_.note_as_data(value);
  return is_data || evidence == Evidence::pending;
}

std::size_t FieldReader::string_end(std::size_t begin, char quote) const {
  static constexpr Alphabet in_double_quotes = Alphabet("\"\\").others();
  static constexpr Alphabet in_single_quotes = Alphabet("'\\").others();
  const Alphabet& plain = quote == '"' ? in_double_quotes : in_single_quotes;
  const std::size_t limit = std::min(text_.size(), begin + max_value_bytes);
  std::size_t end = begin;
  while ((end = plain.run_end(text_, end, limit - end)) < limit && text_[end] == '\\') {
    end = std::min(end + (search_.at(end + 1) < ' ' ? 1 : 2), limit);
  }
  return end;
}

std::size_t FieldReader::json_string_at(std::size_t begin, Setting setting) {
  const std::size_t end = string_end(begin);
  if (search_.runs_on(begin, end)) return end;
  const std::string_view written = search_.between(begin, end);
  return written.find('\\') == nowhere ? mark(begin, end, written, setting)
                                       : mark(begin, end, json_unescaped(written), setting);
}

std::size_t FieldReader::json_number(std::size_t begin, Setting setting) {
  static constexpr Alphabet number_bytes = digits.with("+-.eE");
  const std::size_t end = number_bytes.run_end(text_, begin);
  if (search_.runs_on(begin, end) || verdict_.secrecy < Secrecy::certain) return end;
  const std::string_view number = search_.between(begin, end);
  const bool is_code = setting == Setting::data && number.size() >= min_secret_digits && digits.has_all(number);
  if (!search_.request && verdict_.secrecy != Secrecy::ordered && !is_code) return end;
  search_.add(begin, end, {"field", verdict_.rule});
  search_.spans.back().form = search_.request ? Form::zero : Form::numeral;
  return end;
}

/// Marks the values inside. A built-in name reaches only the items of a flat list: deeper ones have their own names.
std::size_t FieldReader::json_container(std::size_t begin, Setting setting) {
  const bool is_ordered = verdict_.secrecy == Secrecy::ordered;
  const bool deep = is_ordered || text_[begin] == '{';
  const bool is_kept = verdict_.secrecy == Secrecy::kept;
  std::size_t spared_depth = nowhere;  // of what a store says about its secrets
  std::size_t at = begin + 1;
  for (std::size_t depth = 1; at < text_.size() && at - begin < max_value_bytes;) {
    const char c = text_[at];
    if (c == '"') {
      const std::size_t end = string_end(at + 1);
      const std::size_t next = blanks.run_end(text_, std::min(end + 1, text_.size()));
      if (search_.runs_on(begin, next)) return next;
      if (search_.at(next) == ':' && depth <= spared_depth) {
        const bool is_spared = !is_ordered && depth == 1 && lists_word("metadata keys", search_.between(at + 1, end));
        spared_depth = is_spared ? depth : nowhere;
      }
      if (search_.at(next) != ':' && spared_depth == nowhere && !is_kept) json_string_at(at + 1, setting);
      at = search_.at(end) == '"' ? next : end;
    } else if (is_ordered && (c == '-' || digits.has(c))) {
      at = json_number(at, setting);
    } else if (c == '\0' || (!deep && c != ',' && !blanks.has(c))) {
      return name_end_;
    } else {
      depth += static_cast<std::size_t>(c == '[' || c == '{') - static_cast<std::size_t>(c == ']' || c == '}');
      ++at;
      if (depth == 0) return name_end_;
    }
  }
  return search_.runs_on(begin, at) ? at : name_end_;
}

}  // namespace ouli::redact
