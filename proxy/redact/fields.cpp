#include "proxy/redact/fields.hpp"

#include "proxy/base/text.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/redact/unescape.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t max_name_bytes = 128;
constexpr std::size_t max_gap_bytes = 256;  ///< between a name and its value

/// Tells a credential from a word or a sentence.
bool looks_opaque(std::string_view value) {
  if (value.size() < 8 || value.find(' ') != nowhere) return false;
  return value.size() >= 20 || value.find_first_of("0123456789") != nowhere ||
         (value.size() >= min_learned_bytes && value.find_first_of("-_", 1) != nowhere);
}

/// Reads one field whose name counts as secret or is kept.
class FieldReader {
 public:
  FieldReader(Search& search, std::size_t name_end, NameVerdict verdict)
      : search_(search), text_(search.text), name_end_(name_end), verdict_(verdict) {}

  std::size_t json_member() {
    const std::size_t colon = blanks.run_end(text_, name_end_ + 1, max_gap_bytes);
    if (search_.at(colon) != ':') return name_end_;
    const std::size_t begin = blanks.run_end(text_, colon + 1, max_gap_bytes);
    const char first = search_.at(begin);
    if (first == '"') return json_string_at(begin + 1, false);
    if (first == '[' || (first == '{' && verdict_.secrecy == Secrecy::ordered)) return json_container(begin);
    return first == '-' || digits.has(first) ? json_number(begin) : name_end_;
  }

  std::size_t pair(std::size_t begin) {
    static constexpr Alphabet form_value = Alphabet("&").others();
    static constexpr Alphabet embedded_value = Alphabet("&#\"'`<>()\\ ").others();
    const std::size_t end = (search_.form ? form_value : embedded_value).run_end(text_, begin);
    if (search_.runs_on(begin, end)) return end;
    // Templates and source code: `?api_key={key}`, `?token=${token}`, `password==other`.
    const std::string_view raw = search_.between(begin, end);
    if (!search_.form && (raw.starts_with('{') || raw.starts_with("${") || raw.starts_with('=') || raw == "%s")) {
      return name_end_;
    }
    std::string spaced(raw);
    std::replace(spaced.begin(), spaced.end(), '+', ' ');
    // A plus is a space in a form, but careless senders mean a plus. A needle with spaces finds both spellings.
    const std::size_t next = mark(begin, end, percent_decode(raw));
    if (next == end && spaced != raw) mark(begin, end, percent_decode(spaced));
    return next;
  }

  std::size_t multipart_part() {
    const std::size_t blank_line = text_.substr(name_end_, max_gap_bytes).find("\r\n\r\n");
    if (blank_line == nowhere) return name_end_;
    const std::size_t begin = name_end_ + blank_line + 4;
    const std::string_view rest = text_.substr(begin, max_value_bytes);
    const std::size_t end = begin + std::min(rest.find("\r\n--"), rest.size());
    return search_.runs_on(begin, end) ? end : mark(begin, end, search_.between(begin, end));
  }

  std::size_t xml_element() {
    static constexpr Alphabet content = Alphabet("<\"").others();
    const std::size_t begin = name_end_ + 1;
    const std::size_t end = content.run_end(text_, begin);
    if (search_.runs_on(begin, search_.at(end) == '<' ? end + 1 : end)) return name_end_;
    return text_.substr(end).starts_with("</") ? mark(begin, end, search_.between(begin, end)) : name_end_;
  }

 private:
  std::size_t mark(std::size_t begin, std::size_t end, std::string_view value) {
    return verdict_.secrecy == Secrecy::kept || mark_credential(search_, begin, end, verdict_, value) ? end : name_end_;
  }

  /// At the closing quote, or at whatever cuts the string short.
  std::size_t json_string_end(std::size_t begin) const {
    static constexpr Alphabet plain = Alphabet("\"\\").others();
    const std::size_t limit = std::min(text_.size(), begin + max_value_bytes);
    std::size_t end = begin;
    while ((end = plain.run_end(text_, end, limit - end)) < limit && text_[end] == '\\') {
      end = std::min(end + (search_.at(end + 1) < ' ' ? 1 : 2), limit);
    }
    return end;
  }

  std::size_t json_string_at(std::size_t begin, bool in_container) {
    const std::size_t end = json_string_end(begin);
    if (search_.runs_on(begin, end)) return end;
    const std::string value = json_unescaped(search_.between(begin, end));
    // `"password": ["is too short"]` is how validation errors are reported.
    if (in_container && verdict_.secrecy != Secrecy::ordered && value.find(' ') != nowhere && !search_.request)
      return end;
    return mark(begin, end, value);
  }

  std::size_t json_number(std::size_t begin) {
    static constexpr Alphabet number_bytes = digits.with("+-.eE");
    const std::size_t end = number_bytes.run_end(text_, begin);
    if (search_.runs_on(begin, end) || verdict_.secrecy < Secrecy::certain) return end;
    search_.add(begin, end, {"field", verdict_.rule});
    search_.spans.back().form = search_.request ? Form::zero : Form::numeral;
    return end;
  }

  /// Marks the values inside. A built-in name reaches only the items of a flat list: deeper ones have their own names.
  std::size_t json_container(std::size_t begin) {
    const bool deep = verdict_.secrecy == Secrecy::ordered;
    std::size_t at = begin + 1;
    for (std::size_t depth = 1; depth > 0 && at < text_.size() && at - begin < max_value_bytes;) {
      const char c = text_[at];
      if (c == '"') {
        const std::size_t end = json_string_end(at + 1);
        const std::size_t next = blanks.run_end(text_, std::min(end + 1, text_.size()));
        if (search_.runs_on(begin, next)) return next;
        if (search_.at(next) != ':') json_string_at(at + 1, true);
        at = search_.at(end) == '"' ? next : end;
      } else if (deep && (c == '-' || digits.has(c))) {
        at = json_number(at);
      } else if (c == '\0' || (!deep && c != ',' && !blanks.has(c))) {
        return name_end_;
      } else {
        depth += static_cast<std::size_t>(c == '[' || c == '{') - static_cast<std::size_t>(c == ']' || c == '}');
        ++at;
        if (depth == 0) return name_end_;
      }
    }
    search_.runs_on(begin, at);
    return at;
  }

  Search& search_;
  std::string_view text_;
  std::size_t name_end_;
  NameVerdict verdict_;
};

}  // namespace

std::size_t find_field(const RedactScope& scope, Search& search, std::size_t name_end) {
  static constexpr Alphabet quoted_name = Alphabet("\"").others();
  static constexpr Alphabet bare_name = token_bytes.with(".");
  const std::string_view text = search.text;
  const char closer = text[name_end];
  const std::size_t begin = (closer == '"' ? quoted_name : bare_name).run_start(text, name_end, max_name_bytes);
  const char opener = search.at(begin - 1);
  const std::string_view before = text.substr(0, begin);
  const auto read = [&](NamePlace place, auto how) {
    const NameVerdict verdict = scope.judge(search.between(begin, name_end), place);
    if (verdict.secrecy == Secrecy::none) return name_end;
    FieldReader field(search, name_end, verdict);
    return how(field);
  };

  if (closer == '"' && opener == '"') {
    if (before.ends_with(" name=\"") || before.ends_with(";name=\"")) {
      return read(NamePlace::pair, [](FieldReader& field) { return field.multipart_part(); });
    }
    return read(NamePlace::member, [](FieldReader& field) { return field.json_member(); });
  }
  if (closer == '>' &&
      (opener == '<' || (opener == ':' && search.at(bare_name.run_start(text, begin - 1, 32) - 1) == '<'))) {
    return read(NamePlace::member, [](FieldReader& field) { return field.xml_element(); });
  }
  if (closer == ']' && opener == '[') {
    if (search.at(name_end + 1) == '"')
      return read(NamePlace::pair, [](FieldReader& field) { return field.multipart_part(); });
    if (search.at(name_end + 1) == '=')
      return read(NamePlace::pair, [&](FieldReader& field) { return field.pair(name_end + 2); });
  }
  static constexpr Alphabet pair_openers(std::string_view("?&#\"\n\0", 6));
  if (closer == '=' && pair_openers.has(opener) && (search.form || !before.ends_with("&&"))) {
    return read(NamePlace::pair, [&](FieldReader& field) { return field.pair(name_end + 1); });
  }
  return name_end;
}

bool mark_credential(Search& search, std::size_t begin, std::size_t end, NameVerdict verdict, std::string_view value) {
  for (const std::string_view scheme : {"Bearer ", "Basic ", "Token "}) {
    if (!istarts_with(search.between(begin, end), scheme)) continue;
    begin += scheme.size();
    value.remove_prefix(scheme.size());
  }
  // CI may have no credential at all, so in a request an empty one counts as any other.
  if (!search.request) {
    if (value.empty() || jwt_signature(value) != nowhere) return false;
    if (verdict.secrecy == Secrecy::doubtful && !looks_opaque(value)) return false;
  }
  search.add(begin, end, {"field", verdict.rule}, value);
  if (verdict.secrecy == Secrecy::doubtful && !looks_opaque(value)) search.spans.back().is_learned = false;
  return true;
}

}  // namespace ouli::redact
