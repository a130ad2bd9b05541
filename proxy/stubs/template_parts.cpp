#include "proxy/stubs/template_parts.hpp"

#include <openssl/rand.h>

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/stubs/json_fields.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::stubs {
namespace {

constexpr std::size_t longest_part_name = 256;

std::string random_uuid() {
  std::array<unsigned char, 16> bytes{};
  if (RAND_bytes(bytes.data(), bytes.size()) != 1) throw Failure(ErrorCode::io, "no random bytes for {{uuid}}");
  bytes[6] = (bytes[6] & 0x0FU) | 0x40U;
  bytes[8] = (bytes[8] & 0x3FU) | 0x80U;
  std::string text = to_hex(std::string(bytes.begin(), bytes.end()));
  for (const std::size_t at : {20, 16, 12, 8}) text.insert(at, 1, '-');
  return text;
}

TemplateValue text_value(std::optional<std::string_view> text, bool is_url_encoded = false) {
  return text ? TemplateValue{std::string(*text), json_string(*text), is_url_encoded} : TemplateValue();
}

TemplateValue json_value(std::optional<std::string_view> json) {
  if (!json) return {};
  return {json->starts_with('"') ? formats::json_unquoted(*json) : std::string(*json), std::string(*json)};
}

TemplateValue parameter_value(std::string_view urlencoded, std::string_view name) {
  for (const Header& pair : urlencoded_pairs(urlencoded)) {
    if (pair.name == name) return text_value(pair.value);
  }
  return {};
}

TemplateValue segment_value(std::string_view path, std::uint64_t number) {
  const std::vector<std::string_view> segments = split_list(path, '/');
  return number < segments.size() ? text_value(percent_decode(segments[number])) : TemplateValue();
}

}  // namespace

std::optional<TemplatePart> next_template_part(std::string_view text, std::size_t from) {
  for (std::size_t begin = text.find("{{", from); begin != std::string_view::npos; begin = text.find("{{", begin + 1)) {
    const std::size_t length = text.substr(begin, longest_part_name).find("}}");
    if (length == std::string_view::npos) continue;
    const std::string_view name = trim(text.substr(begin + 2, length - 2));
    const bool is_name = !name.empty() && ascii_lower(name[0]) >= 'a' && ascii_lower(name[0]) <= 'z' &&
                         name.find_first_of("{}\"\\ \t\r\n;=()") == std::string_view::npos;
    if (is_name) return TemplatePart{begin, begin + length + 2, name};
  }
  return std::nullopt;
}

const std::string& TemplateValues::body() const {
  if (!request_.is_too_long) return request_.body;
  throw Failure(ErrorCode::limit, "the request body is too long for a stub to read (limits.canonical_bytes)");
}

std::optional<TemplateValue> TemplateValues::of_request(std::string_view name) const {
  const RequestHead& head = request_.head;
  if (name == "method") return text_value(head.method);
  if (name == "url") return text_value(url_of(head), true);
  if (name == "host") return text_value(head.host);
  if (name == "path") return text_value(path_of(head.target), true);
  if (name == "query") return text_value(query_of(head.target), true);
  if (name == "body") return text_value(body());
  const std::string_view place = name.substr(0, name.find('.'));
  const std::string_view key = name.substr(std::min(place.size() + 1, name.size()));
  if (place == "json") {
    const std::string& document = body();
    return json_value(request_.is_json ? value_at(document, key) : std::nullopt);
  }
  if (key.empty()) return std::nullopt;
  if (place == "query") return parameter_value(query_of(head.target), key);
  if (place == "form") return parameter_value(body(), key);
  if (place == "headers" || place == "header") return text_value(find_header(head.headers, key));
  const std::optional<std::uint64_t> number = parse_unsigned(key);
  return place == "path" && number ? std::optional(segment_value(path_of(head.target), *number)) : std::nullopt;
}

TemplateValue TemplateValues::of(std::string_view name) {
  constexpr std::string_view of_the_request = "request.";
  if (name == "now") return text_value(now_.empty() ? now_ = iso_time(now_ns()) : now_);
  if (name == "uuid") return text_value(uuid_.empty() ? uuid_ = random_uuid() : uuid_);
  if (name.starts_with(of_the_request)) {
    if (auto value = of_request(name.substr(of_the_request.size()))) return std::move(*value);
  }
  throw Failure(ErrorCode::invalid,
                "{{" + printable(name) +
                    "}} is not known; a stub takes {{now}}, {{uuid}} and {{request.X}}, where X is method, url, host, "
                    "path, path.N, query, query.NAME, headers.NAME, body, json, json.FIELD or form.NAME; for plain "
                    "text set templates = false");
}

}  // namespace ouli::stubs
