#include "src/interchange/header_lists.hpp"

#include "proxy/base/text.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

void add_listed_headers(Headers& headers, const Json& list) {
  for (auto item = list.items.begin(); item != list.items.end(); ++item) {
    const std::size_t colon = item->text.find(':', 1);
    if (item->is(Json::Type::object)) {
      // Ouli's own, for bytes that are not UTF-8.
      const Json& exact = (*item)["_base64"];
      const auto bytes = given(exact) ? from_base64(exact.text) : std::nullopt;
      const bool is_unedited = bytes && parse_json(json_string(*bytes)).value_or(Json()).text == (*item)["value"].text;
      if (is_unedited) add_header_lines(headers, (*item)["name"].text, *bytes);
      if (!is_unedited) add_header_values(headers, (*item)["name"].text, (*item)["value"]);
    } else if (item->is(Json::Type::array)) {
      add_listed_headers(headers, *item);
    } else if (colon != std::string::npos) {
      add_header_lines(headers, item->text.substr(0, colon), trim(std::string_view(item->text).substr(colon + 1)));
    } else if (const auto name = item; ++item != list.items.end()) {
      add_header_values(headers, name->text, *item);
    } else {
      return;
    }
  }
}

}  // namespace

Headers listed_headers(const Json& listed) {
  Headers headers;
  if (listed.is(Json::Type::array)) {
    add_listed_headers(headers, listed);
  } else {
    for (const Json& member : listed.items) add_header_values(headers, member.key, member);
  }
  return headers;
}

void add_header_values(Headers& headers, std::string_view name, const Json& values) {
  if (!values.is(Json::Type::array) && !values.is(Json::Type::object)) add_header_lines(headers, name, values.text);
  for (const Json& value : values.items) add_header_values(headers, name, value);
}

void add_header_lines(Headers& headers, std::string_view name, std::string_view values) {
  name = trim(name);
  if (name.empty() || name.starts_with(':')) return;
  if (values.find('\n') == std::string_view::npos || values.find('\r') != std::string_view::npos) {
    std::string value(trim(values));
    // Python keeps the line breaks of a folded value.
    for (std::size_t at = 0; (at = value.find("\r\n", at)) != std::string::npos; ++at) {
      if (value[at + 2] == ' ' || value[at + 2] == '\t') value.erase(at, 2);
    }
    headers.push_back({std::string(name), std::move(value)});
    return;
  }
  for (const std::string_view value : split_list(values, '\n'))
    headers.push_back({std::string(name), std::string(value)});
}

HttpVersion version_named(std::string_view name) {
  if (istarts_with(name, "http/")) name.remove_prefix(5);
  if (istarts_with(name, "h")) name.remove_prefix(1);
  if (name == "1.0") return HttpVersion::http10;
  return name.starts_with('2') || name.starts_with('3') ? HttpVersion::http2 : HttpVersion::http11;
}

}  // namespace ouli::interchange
