#include "proxy/formats/json_spans.hpp"

#include <boost/json/parse.hpp>

#include "proxy/base/text.hpp"
#include "proxy/formats/canonical_json.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::formats {
namespace {

std::size_t string_length(std::string_view text) {
  for (std::size_t quote = 0; (quote = text.find('"', quote + 1)) != std::string_view::npos;) {
    const std::size_t backslashes = quote - 1 - text.find_last_not_of('\\', quote - 1);
    if (backslashes % 2 == 0) return quote + 1;
  }
  return text.size() + 1;
}

/// Removes one value from the front of `text`, with the comma, colon or closing bracket after it.
std::string_view take_value(std::string_view& text) {
  std::size_t depth = 0;
  std::size_t i = 0;
  while (i < text.size()) {
    const char c = text[i];
    if (depth == 0 && (c == ',' || c == ':' || c == ']' || c == '}')) break;
    if (c == '[' || c == '{') ++depth;
    if (c == ']' || c == '}') --depth;
    i += c == '"' ? string_length(text.substr(i)) : 1;
  }
  const std::string_view value = trim(text.substr(0, i));
  text.remove_prefix(std::min(i + 1, text.size()));
  return value;
}

}  // namespace

bool is_json(std::string_view text, std::size_t max_depth) {
  Limits limits;
  limits.json_depth = max_depth;
  return canonical_json(MatchScope(limits), text).has_value();
}

std::vector<JsonChild> json_children(std::string_view value) {
  value = trim(value);
  const bool is_object = value.starts_with('{');
  if (!is_object && !value.starts_with('[')) return {};
  value.remove_prefix(1);
  std::vector<JsonChild> children;
  for (std::string_view first = take_value(value); !first.empty(); first = take_value(value)) {
    if (is_object) {
      children.push_back({json_unquoted(first), take_value(value)});
    } else {
      children.push_back({std::to_string(children.size()), first});
    }
  }
  return children;
}

bool counts_as_absent(const JsonChild& member) {
  return member.value[0] == '"' ? is_placeholder(json_unquoted(member.value))
                                : is_blank_credential(member.step, member.value);
}

std::string json_unquoted(std::string_view value) {
  if (value.find('\\') == std::string_view::npos) return std::string(value.substr(1, value.size() - 2));
  const std::optional<std::string> raw = with_raw_surrogates(value);
  boost::json::parse_options options;
  options.allow_invalid_utf8 = raw.has_value();
  return std::string(boost::json::parse(raw ? std::string_view(*raw) : value, {}, options).as_string());
}

}  // namespace ouli::formats
