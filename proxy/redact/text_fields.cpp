#include "proxy/base/text.hpp"
#include "proxy/redact/field_reader.hpp"
#include "proxy/redact/unescape.hpp"
#include "proxy/rules/credential_table.hpp"
#include "proxy/rules/value_look.hpp"

// Fields with no more structure than a sign between the name and the value.
namespace ouli::redact {
namespace {

constexpr Alphabet spaces(" \t");
constexpr Alphabet variable_name = capitals_and_digits.with("_");
constexpr std::size_t max_indent_bytes = 64;
constexpr std::size_t max_line_bytes = 16 << 10;
constexpr std::size_t telling_bytes = 1024;

/// Where the next `name=` of a list begins, with its separator; the size where there is none.
std::size_t next_pair_in(std::string_view text) {
  static constexpr Alphabet pair_name = dotted_bytes.with(" ");
  for (std::size_t at = 0; (at = text.find_first_of("&;", at)) != nowhere; ++at) {
    const std::size_t end = pair_name.run_end(text, at + 1);
    if (end > at + 2 && text.substr(end).starts_with('=')) return at;
  }
  return text.size();
}

}  // namespace

std::size_t FieldReader::pair(std::size_t begin) {
  static constexpr Alphabet form_value = Alphabet("&").others();
  static constexpr Alphabet embedded_value = Alphabet("&#\"'`<>()\\ ").others();
  const char opener = search_.at(name_begin_ - 1);
  const bool is_in_url = opener == '?' || opener == '&' || opener == '#' || opener == '[';
  const bool is_judged = judge(NamePlace::pair);
  if (!is_judged && !(search_.form && is_value_of_record())) return name_end_;
  const Alphabet& bytes = search_.form ? form_value : embedded_value;
  std::size_t end = bytes.run_end(text_, begin, telling_bytes);
  // A long value that is left alone would be read again for each name inside it.
  const bool goes_anyway =
      verdict_.secrecy >= Secrecy::stored || (search_.request && verdict_.secrecy == Secrecy::certain);
  if (end - begin == telling_bytes && !goes_anyway &&
      look_of(percent_decode(search_.between(begin, end))) != Look::random)
    return name_end_;
  end = bytes.run_end(text_, end, max_value_bytes - (end - begin));
  if (search_.runs_on(begin, end)) return end;
  if (!is_judged) {
    // AWS numbers its records, and puts the name first: `Tag.1.Key=password&Tag.1.Value=`.
    const std::size_t label =
        dotted_bytes.run_start(text_, name_begin_ - std::min<std::size_t>(name_begin_, 1), max_name_bytes);
    const std::string_view before = text_.substr(0, label);
    if (opener != '&' || (!iends_with(before, "name=") && !iends_with(before, "key="))) return name_end_;
    verdict_ = scope_.judge(search_.between(label, name_begin_ - 1), NamePlace::member);
    if (verdict_.secrecy == Secrecy::none) return name_end_;
  }
  if (!search_.form) {
    const char next = search_.at(end);
    if (begin == end && !is_in_url && (next == '"' || next == '\'' || next == '\\')) return name_end_;
    end = begin + std::min(end - begin, search_.between(begin, end).find(';'));
  }
  // Templates and source code: `?api_key={key}`, `?token=${token}`, `password==other`.
  const std::string_view raw = search_.between(begin, end);
  if (!search_.form && (raw.starts_with('{') || raw.starts_with("${") || raw.starts_with('=') || raw == "%s")) {
    return name_end_;
  }
  if (is_in_url && !search_.form && !search_.request && raw.starts_with('$') && raw.size() < 24) return name_end_;
  in_query_ = is_in_url || search_.form;
  const bool is_line = !in_query_ && opener == '\n';
  const Setting setting = !search_.request && (is_line || (!search_.form && search_.is_amid_words(name_begin_)))
                              ? Setting::prose
                              : data_or(Setting::prose);
  // A plus is a space in a form, but careless senders mean a plus. A needle with spaces finds both spellings.
  const std::size_t next = mark(begin, end, percent_decode(raw), setting);
  if (next == end && raw.find('+') != nowhere) {
    std::string spaced(raw);
    std::replace(spaced.begin(), spaced.end(), '+', ' ');
    const bool is_learned = !search_.spans.empty() && search_.spans.back().is_learned;
    if (is_learned) search_.add(search_.spans.back().begin, end, search_.spans.back().reason, percent_decode(spaced));
  }
  return next;
}

bool FieldReader::starts_line() const {
  static constexpr Alphabet indent = spaces.with("-");
  std::size_t at = name_begin_;
  if (search_.at(at - 1) == '\'') --at;
  if (text_.substr(0, at).ends_with("export ")) at -= std::string_view("export ").size();
  at = indent.run_start(text_, at, max_indent_bytes);
  const char before = search_.at(at - 1);
  return before == '\n' || before == '\0' || (before == '"' && search_.json) || text_.substr(0, at).ends_with("\\n");
}

/// `Server=db;Password=`, `host=db password=`, and a path's `;jsessionid=`.
bool FieldReader::is_in_connection_string() const {
  static constexpr Alphabet in_item = Alphabet(" ;,(\"'").others();
  const bool is_spaced = search_.at(name_begin_ - 1) == ' ';
  const std::size_t separator = name_begin_ - (is_spaced ? 2 : 1);
  if (search_.at(separator) == ';') return true;
  if (!is_spaced || separator >= text_.size()) return false;
  return search_.between(in_item.run_start(text_, separator + 1, max_name_bytes), separator + 1).find('=') != nowhere;
}

std::size_t FieldReader::assignment() {
  static constexpr Alphabet in_prose = Alphabet(" \"'`<>(){}[],;&\\").others();
  static constexpr Alphabet in_connection_string = Alphabet(" \"'`<>;\\").others();
  static constexpr Alphabet in_braces = Alphabet("}\"").others();
  static constexpr Alphabet tag_edges("<>");
  static constexpr Alphabet item_edges("{}[]");
  const bool is_quoted_name = text_[name_end_] == '\'';
  if (is_quoted_name && search_.at(name_begin_ - 1) != '\'') return name_end_;
  const std::size_t sign = spaces.run_end(text_, name_end_ + (is_quoted_name ? 1 : 0), max_indent_bytes);
  const bool is_colon = search_.at(sign) == ':';
  if (!is_colon && search_.at(sign) != '=') return name_end_;
  // A part of an ARN, a URN or an image's name: `aws:secretsmanager:eu:1:secret:db-a1B2c3`.
  if (is_colon && (search_.at(name_begin_ - 1) == ':' || search_.at(name_begin_ - 1) == '/')) return name_end_;
  const char after = search_.at(sign + 1);
  if (after == (is_colon ? ':' : '=') || text_.substr(sign).starts_with("://")) return name_end_;
  const std::size_t begin = spaces.run_end(text_, sign + (after == (is_colon ? '=' : '>') ? 2 : 1), max_indent_bytes);
  if (begin >= text_.size()) return name_end_;
  const char first = text_[begin];
  // In JSON a bare quote ends the string that all this lies in.
  if (first == '"' && search_.json) return name_end_;
  const bool is_quoted = first == '"' || first == '\'';
  const bool is_tight = sign == name_end_ && begin == sign + 1;
  const bool is_line = starts_line();

  const bool is_header = is_colon && sign == name_end_ && (name().find('-') != nowhere || iequals(name(), "cookie"));
  if (!(is_header && judge(NamePlace::header)) && !judge(NamePlace::member)) {
    if (!is_value_of_record()) return name_end_;
    if (is_colon && is_line) {
      // In YAML the name is on the line before.
      static constexpr Alphabet in_line = Alphabet("\\").others();
      std::size_t line_end = blanks.run_start(text_, name_begin_, max_indent_bytes);
      if (text_.substr(0, line_end).ends_with("\\n")) line_end -= 2;
      const std::size_t line = in_line.run_start(text_, line_end, max_name_bytes);
      if (!judge_by_label(search_.between(line, line_end))) return name_end_;
    } else if (!is_quoted ||
               !judge_by_record(begin + 1, string_end(begin + 1, first), is_colon ? item_edges : tag_edges)) {
      return name_end_;
    }
  }
  if (is_quoted) {
    const bool is_data = (search_.markup && !is_colon && is_tight) || (search_.yaml && is_line);
    const bool is_variable = is_line && !is_colon && is_tight && variable_name.has_all(name());
    return quoted_value(begin, is_data ? Setting::data : is_variable ? Setting::line : Setting::quoted);
  }
  if (!is_colon && is_tight && is_in_connection_string()) {
    return bare_value(begin + (first == '{' ? 1 : 0), first == '{' ? in_braces : in_connection_string,
                      search_.is_unescaped && !search_.request ? Setting::line : data_or(Setting::line));
  }
  if (is_line && (is_colon || is_tight || search_.request)) return line_value(begin);
  return bare_value(begin + scheme_length(text_.substr(begin)), in_prose, Setting::prose);
}

std::size_t FieldReader::quoted_value(std::size_t begin, Setting setting) {
  const char quote = text_[begin++];
  std::size_t end = string_end(begin, quote);
  if (search_.json) end = std::min(end, string_end(begin));
  if (search_.runs_on(begin, end) || search_.at(end) != quote) return name_end_;
  if (begin == end && setting != Setting::data) return name_end_;
  return mark(begin, end, json_unescaped(search_.between(begin, end)), setting);
}

std::size_t FieldReader::bare_value(std::size_t begin, const Alphabet& bytes, Setting setting) {
  std::size_t end = bytes.run_end(text_, begin, telling_bytes);
  if (end - begin == telling_bytes && look_of(search_.between(begin, end)) != Look::random) return name_end_;
  end = bytes.run_end(text_, end, max_line_bytes);
  if (search_.runs_on(name_begin_, end) || search_.at(end) == '(') return name_end_;
  static constexpr Alphabet stops(".:");
  if (setting == Setting::prose) end = stops.run_start(text_, end, end - begin);
  return begin == end ? name_end_ : mark(begin, end, search_.between(begin, end), setting);
}

std::size_t FieldReader::line_value(std::size_t begin) {
  static constexpr Alphabet in_line = Alphabet("").others();
  static constexpr Alphabet in_json_line = Alphabet("\"\\").others();
  static constexpr Alphabet block_marks("|>-+\r");
  static constexpr Alphabet trailing(" \t,;");
  const Alphabet& bytes = search_.json ? in_json_line : in_line;
  if (const std::size_t mark_end = block_marks.run_end(text_, begin, 3);
      search_.at(mark_end) == '\n' && (text_[begin] == '|' || text_[begin] == '>')) {
    begin = blanks.run_end(text_, mark_end, max_indent_bytes);
    if (search_.yaml && !text_.substr(begin).starts_with("-----")) return block_value(begin);
  }
  std::size_t end = bytes.run_end(text_, begin, max_line_bytes);
  if (search_.runs_on(name_begin_, end)) return name_end_;
  if (ends_in_words(name(), "cookie")) return cookie_line(begin, end);
  const std::size_t scheme = scheme_length(search_.between(begin, end));
  begin += scheme;
  std::string_view value = search_.between(begin, end);
  if (scheme == 0) value = value.substr(0, std::min(next_pair_in(value), value.find(" #")));
  end = trailing.run_start(text_, begin + value.size(), value.size());
  value = search_.between(begin, end);
  if (value.empty() || value.starts_with("-----")) return name_end_;

  const bool is_structure = std::string_view("{[&*!|>").find(value[0]) != nowhere;
  // A list of variables, as Docker's `Env`, has each in a string of its own.
  const bool is_variable = search_.json && search_.at(name_begin_ - 1) == '"' && search_.at(end) == '"' &&
                           text_[name_end_] == '=' && variable_name.has_all(name()) && value.find(' ') == nowhere;
  const bool is_call = value.ends_with("')") || value.ends_with("()");
  const bool has_more_pairs = value.find(',') < value.rfind('=') && value.find('=') != nowhere;
  if (is_variable && !is_call && !has_more_pairs && verdict_.secrecy >= Secrecy::certain)
    return mark(begin, end, value, data_or(Setting::line));
  if ((search_.yaml && !is_structure) || (scheme != 0 && search_.request && ends_in_words(name(), "authorization"))) {
    return mark(begin, end, value, Setting::data);
  }
  static constexpr Alphabet in_word = Alphabet(" \"'`<>,;\\").others();
  return in_word.has_all(value) ? mark(begin, end, value, Setting::line) : bare_value(begin, in_word, Setting::prose);
}

/// Each line of a block of YAML, as far as the indentation of its first lasts.
std::size_t FieldReader::block_value(std::size_t begin) {
  static constexpr Alphabet in_line = Alphabet("").others();
  const auto indent_of = [this](std::size_t line) { return line - spaces.run_start(text_, line, max_indent_bytes); };
  const std::size_t indent = std::max(indent_of(begin), indent_of(name_begin_) + 1);
  std::size_t marked = name_end_;
  for (std::size_t end = begin;
       begin < text_.size() && indent_of(begin) >= indent && begin - name_end_ < max_line_bytes;
       begin = blanks.run_end(text_, end + 1)) {
    end = in_line.run_end(text_, begin, max_line_bytes);
    if (search_.runs_on(name_begin_, end)) return name_end_;
    const std::string_view line = search_.between(begin, end);
    const std::string_view value = trim(line.substr(0, line.find(" #")));
    marked = std::max(marked, mark(begin, begin + value.size(), value, Setting::data));
  }
  return search_.runs_on(name_begin_, begin) ? name_end_ : marked;
}

std::size_t FieldReader::cookie_line(std::size_t begin, std::size_t end) {
  const bool is_set = istarts_with(name(), "set");
  for (const std::string_view cookie : split_list(search_.between(begin, end), ';')) {
    const std::size_t equals = cookie.find('=');
    const std::size_t at = static_cast<std::size_t>(cookie.data() - text_.data()) + equals + 1;
    if (equals == nowhere) break;
    mark(at, at + cookie.size() - equals - 1, cookie.substr(equals + 1), Setting::prose);
    if (is_set) break;
  }
  return name_end_;
}

}  // namespace ouli::redact
