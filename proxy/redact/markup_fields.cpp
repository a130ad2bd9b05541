#include "proxy/base/text.hpp"
#include "proxy/redact/field_reader.hpp"
#include "proxy/rules/credential_table.hpp"

// The elements of XML, and the parts of a multipart body.
namespace ouli::redact {
namespace {

constexpr std::string_view cdata_opening = "<![CDATA[";
/// WS-Security's attributes are two long URLs.
constexpr std::size_t max_tag_bytes = 1024;

}  // namespace

std::size_t FieldReader::element() {
  if (judge(NamePlace::member)) return element_content(name_end_, data_or(Setting::quoted));
  if (!is_value_of_record()) return name_end_;
  // The sibling before names it: `<Name>password</Name><Value>`.
  const std::size_t sibling_end = blanks.run_start(text_, name_begin_ - 1, 64);
  const std::size_t closing = token_bytes.run_start(text_, sibling_end - std::min<std::size_t>(sibling_end, 1), 32) - 2;
  if (search_.at(closing) != '<') return name_end_;
  const std::string_view sibling = search_.between(closing, sibling_end);
  if (!iends_with(sibling, "name>") && !iends_with(sibling, "key>")) return name_end_;
  const std::size_t label = dotted_bytes.run_start(text_, closing, max_name_bytes);
  verdict_ = scope_.judge(search_.between(label, closing), NamePlace::member);
  return verdict_.secrecy == Secrecy::none ? name_end_ : element_content(name_end_, data_or(Setting::quoted));
}

std::size_t FieldReader::element_content(std::size_t tag_rest, Setting setting) {
  static constexpr Alphabet in_tag = Alphabet("<>").others().with("\t\r\n");
  static constexpr Alphabet in_element = Alphabet("<").others().with("\t\r\n");
  static constexpr Alphabet in_json_element = Alphabet("<\"").others();
  const std::size_t tag_end = in_tag.run_end(text_, tag_rest, max_tag_bytes);
  if (search_.runs_on(name_begin_, tag_end) || search_.at(tag_end) != '>' || text_[tag_end - 1] == '/')
    return name_end_;
  std::size_t begin = blanks.run_end(text_, tag_end + 1, max_gap_bytes);
  if (search_.runs_on(name_begin_, begin + cdata_opening.size())) return name_end_;
  // XML-RPC wraps a value in its type.
  if (text_.substr(begin).starts_with("<string>")) begin += std::string_view("<string>").size();
  std::size_t end = 0;
  if (text_.substr(begin).starts_with(cdata_opening)) {
    begin += cdata_opening.size();
    const std::string_view rest = text_.substr(begin, max_value_bytes);
    end = begin + std::min({rest.find("]]>"), rest.find(search_.json ? '"' : '\0'), rest.size()});
    if (search_.runs_on(name_begin_, end) || search_.at(end) != ']') return name_end_;
  } else {
    end = (search_.json ? in_json_element : in_element).run_end(text_, begin);
    if (search_.runs_on(name_begin_, search_.at(end) == '<' ? end + 1 : end)) return name_end_;
    if (!text_.substr(end).starts_with("</")) return name_end_;
    end = blanks.run_start(text_, end, end - begin);
  }
  mark(begin, end, search_.between(begin, end), setting);
  // Its attributes have names of their own.
  return text_[name_end_] == '>' && verdict_.secrecy == Secrecy::kept ? end : name_end_;
}

std::size_t FieldReader::named_content() {
  static constexpr Alphabet label_bytes = dotted_bytes.with("[]:$/");
  static constexpr Alphabet in_line = Alphabet("<").others();
  const char quote = search_.at(name_end_ + 1);
  const std::size_t begin = name_end_ + (quote == '"' || quote == '\'' ? 2 : 1);
  const std::size_t end = label_bytes.run_end(text_, begin, max_name_bytes);
  if (search_.at(end) == ' ' && begin > name_end_ + 1) return name_end_;
  std::string_view label = search_.between(begin, end);
  if (label.ends_with(']')) label = label.substr(0, label.size() - 1).substr(label.rfind('[') + 1);

  const std::size_t line = in_line.run_start(text_, name_begin_, max_name_bytes);
  const bool is_part = istarts_with(text_.substr(line), "Content-Disposition:");
  verdict_ = scope_.judge(label, is_part ? NamePlace::pair : NamePlace::member);
  if (verdict_.secrecy == Secrecy::none) return name_end_;
  if (is_part) return multipart_part(end);
  // In a page, such an element holds a label.
  const bool is_element = search_.at(line - 1) == '<' && search_.markup;
  return is_element ? element_content(end, search_.request ? Setting::data : Setting::line) : name_end_;
}

std::size_t FieldReader::multipart_part(std::size_t at) {
  const std::string_view head = text_.substr(at, max_gap_bytes);
  const std::size_t blank_line = std::min(head.find("\n\r\n"), head.find("\n\n"));
  if (blank_line == nowhere) return name_end_;
  const bool has_returns = head[blank_line + 1] == '\r';
  const std::size_t begin = at + blank_line + (has_returns ? 3 : 2);
  const std::string_view rest = text_.substr(begin, max_value_bytes);
  const std::size_t end = begin + std::min(rest.find(has_returns ? "\r\n--" : "\n--"), rest.size());
  if (search_.runs_on(begin, end)) return end;
  // An answer that only quotes the head of a part has no boundary after it.
  if (!search_.request && end == begin + rest.size()) return name_end_;
  return mark(begin, end, search_.between(begin, end), data_or(Setting::line));
}

}  // namespace ouli::redact
