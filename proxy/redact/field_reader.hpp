#pragma once

#include "proxy/redact/verdict.hpp"

namespace ouli::redact {

inline constexpr std::size_t max_name_bytes = 128;
inline constexpr std::size_t max_gap_bytes = 256;  ///< between a name and its value

/// Reads the value that follows one name. Each syntax returns where the search goes on.
class FieldReader {
 public:
  FieldReader(const RedactScope& scope, Search& search, std::size_t name_begin, std::size_t name_end)
      : scope_(scope), search_(search), text_(search.text), name_begin_(name_begin), name_end_(name_end) {}

  // In json_fields.cpp.
  std::size_t json_member();
  // In markup_fields.cpp.
  std::size_t element();
  /// After `name=`: a part of a multipart body, or an element that an attribute names.
  std::size_t named_content();
  // In text_fields.cpp.
  /// Of a query or a form. `begin` is past the equals sign.
  std::size_t pair(std::size_t begin);
  /// `name: value` or `name = value`: YAML, headers, variables, attributes, arguments, connection strings.
  std::size_t assignment();

 private:
  std::string_view name() const { return search_.between(name_begin_, name_end_); }
  /// Whether the name says anything of the value.
  bool judge(NamePlace place);
  bool is_value_of_record() const;
  /// For a `value`: judges by the `name` or `key` in this text.
  bool judge_by_label(std::string_view text);
  /// The same in the text around it. The record ends at one of `edges`.
  bool judge_by_record(std::size_t begin, std::size_t end, const Alphabet& edges);
  /// The setting of a field that would be data in a request, or in a body of data.
  Setting data_or(Setting otherwise) const;
  std::size_t mark(std::size_t begin, std::size_t end, std::string_view value, Setting setting);

  /// For the string of a JSON member that starts here.
  bool is_shown_to_be_data(std::size_t begin);
  /// At the closing quote, or at whatever cuts the string short.
  std::size_t string_end(std::size_t begin, char quote = '"') const;
  std::size_t json_string_at(std::size_t begin, Setting setting);
  std::size_t json_wrapped(std::size_t begin, Setting setting);
  std::size_t json_number(std::size_t begin, Setting setting);
  std::size_t json_container(std::size_t begin, Setting setting);
  std::size_t element_content(std::size_t tag_rest, Setting setting);
  std::size_t multipart_part(std::size_t at);
  bool starts_line() const;
  bool is_in_connection_string() const;
  std::size_t quoted_value(std::size_t begin, Setting setting);
  std::size_t line_value(std::size_t begin);
  std::size_t block_value(std::size_t begin);
  std::size_t bare_value(std::size_t begin, const Alphabet& bytes, Setting setting);
  std::size_t cookie_line(std::size_t begin, std::size_t end);

  const RedactScope& scope_;
  Search& search_;
  std::string_view text_;
  std::size_t name_begin_;
  std::size_t name_end_;
  NameVerdict verdict_;
  bool in_query_ = false;
  bool is_of_store_ = false;  ///< all that lies inside is secret
};

}  // namespace ouli::redact
