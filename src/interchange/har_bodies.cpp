#include "src/interchange/har_bodies.hpp"

#include <iconv.h>

#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "src/interchange/url_text.hpp"

namespace ouli::interchange {
namespace {

constexpr std::string_view form_boundary = "ouli-form-boundary-7d1f4c9e";
constexpr std::uint64_t firefox_body_limit = 1 << 20;
constexpr std::uint64_t byte_order_mark_size = 3;

bool contains(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

std::optional<std::uint64_t> size_of(const Json& value) { return parse_unsigned(value.text); }

bool is_base64(const Json& holder) {
  return iequals(holder["encoding"].text, "base64") || iequals(holder["_encoding"].text, "base64");
}

std::string without_spaces(std::string text) {
  std::erase_if(text, [](char c) { return c == '\n' || c == '\r' || c == ' '; });
  return text;
}

std::string decoded_base64(const std::string& text) {
  auto bytes = from_base64(text);
  if (!bytes) bytes = from_base64(without_spaces(text));
  if (!bytes) throw BadEntry("its body is marked as base64 but is not");
  return std::move(*bytes);
}

/// HAR holds bodies decoded, but some proxies write the coded bytes.
std::string bytes_of(const Json& holder, Headers& headers, const Limits& limits) {
  std::string body = is_base64(holder) ? decoded_base64(holder["text"].text) : holder["text"].text;
  if (holder["_undecoded"].text == "true") return body;
  const std::string coding = content_coding(headers);
  forget_coding(headers);
  auto decoded = is_base64(holder) && !coding.empty() ? decode_body(coding, body, limits.decoded_bytes) : std::nullopt;
  return decoded ? std::move(*decoded) : std::move(body);
}

void adopt_media_type(Headers& headers, const Json& holder) {
  const std::string& type = holder["mimeType"].text;
  if (contains(type, "/") && type != "application/x-unknown-content-type" && !find_header(headers, "content-type")) {
    headers.push_back({"Content-Type", type});
  }
}

std::string charset_of(const Headers& headers) {
  for (std::string_view parameter : split_list(find_header(headers, "content-type").value_or(""), ';')) {
    if (!istarts_with(parameter, "charset=")) continue;
    std::string charset = to_lower(parameter.substr(parameter.find('=') + 1));
    std::erase(charset, '"');
    return is_token(charset) ? charset : "";
  }
  return {};
}

std::optional<std::string> in_charset(std::string text, const std::string& charset) {
  iconv_t converter = iconv_open(charset.c_str(), "UTF-8");
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string bytes(4 * text.size() + 4, '\0');
  char* from = text.data();
  char* to = bytes.data();
  std::size_t unread = text.size();
  std::size_t room = bytes.size();
  const bool exact = iconv(converter, &from, &unread, &to, &room) == 0;
  iconv_close(converter);
  bytes.resize(bytes.size() - room);
  return exact ? std::optional(std::move(bytes)) : std::nullopt;
}

void label_as_utf8(Headers& headers) {
  set_header(headers, "Content-Type", std::string(media_type(headers)) + "; charset=utf-8");
}

/// Text in a HAR is Unicode, whatever was sent. `size` is of what was sent.
void restore_bytes(std::string& body, Headers& headers, std::optional<std::uint64_t> size) {
  if (size == body.size()) return;
  const std::string charset = charset_of(headers);
  if (!charset.empty() && charset != "utf-8" && charset != "utf8") {
    auto bytes = in_charset(body, charset);
    if (!bytes) return label_as_utf8(headers);
    body = std::move(*bytes);
  } else if (size && size < body.size()) {
    // Some tools write each byte as the character of that number.
    auto bytes = in_charset(body, "ISO-8859-1");
    if (bytes && bytes->size() == size && (!formats::format_of(headers).is_text || is_utf8(*bytes)))
      body = std::move(*bytes);
    if (size != body.size() && !formats::format_of(headers).is_text && contains(body, "\xEF\xBF\xBD")) {
      throw BadEntry("its binary body was saved as text, which destroyed it");
    }
  }
}

/// Tools disagree on what `size` counts, so it alone does not condemn a body.
bool is_truncated(const Json& content, const std::string& body, std::optional<std::uint64_t> plain_length) {
  if (plain_length == body.size()) return false;
  const auto size = size_of(content["size"]);
  const bool lost_its_mark = !is_base64(content) && size == body.size() + byte_order_mark_size;
  const bool short_of_size = size > body.size() && size != content["text"].text.size() && !lost_its_mark;
  const bool at_limit = body.size() == firefox_body_limit && plain_length > firefox_body_limit;
  if (!short_of_size && !at_limit && !contains(to_lower(content["comment"].text), "truncated")) return false;
  const std::string_view start = trim(body).substr(0, 1);
  return (start != "{" && start != "[") || !parse_json(body);
}

[[noreturn]] void refuse_truncated(std::uint64_t size) {
  throw BadEntry("its response body is truncated in the HAR, after " + std::to_string(size) + " bytes");
}

bool lacks_body(const Json& response, std::optional<std::uint64_t> plain_length) {
  const Json& content = response["content"];
  if (const auto size = size_of(content["size"])) return size > 0 || plain_length > 0;
  if (plain_length) return plain_length > 0;
  const bool unknown = content["size"].text == "-1" || !content["comment"].text.empty();
  return !content["text"].is(Json::Type::string) && (unknown || size_of(response["bodySize"]) > 0);
}

std::string quoted_name(std::string_view name) {
  std::string text = "\"";
  for (const char c : name) text += c == '"' ? "%22" : c == '\r' ? "%0D" : c == '\n' ? "%0A" : std::string(1, c);
  return text + '"';
}

std::string multipart_body(const Json& parameters, Headers& headers) {
  const std::string delimiter = "--" + std::string(form_boundary);
  std::string body;
  for (const Json& parameter : parameters.items) {
    const std::string& file = parameter["fileName"].text;
    if (!file.empty() && !parameter["value"].is(Json::Type::string))
      throw BadEntry("the file that it uploads is not in the HAR");
    body += delimiter + "\r\nContent-Disposition: form-data; name=" + quoted_name(parameter["name"].text);
    if (!file.empty()) body += "; filename=" + quoted_name(file);
    if (!parameter["contentType"].text.empty()) body += "\r\nContent-Type: " + parameter["contentType"].text;
    body += "\r\n\r\n" + parameter["value"].text + "\r\n";
  }
  set_header(headers, "Content-Type", "multipart/form-data; boundary=" + std::string(form_boundary));
  return body + delimiter + "--\r\n";
}

std::string form_body(const Json& parameters, Headers& headers) {
  if (&formats::format_of(headers) == &formats::multipart) return multipart_body(parameters, headers);
  if (media_type(headers).empty()) set_header(headers, "Content-Type", "application/x-www-form-urlencoded");
  std::string body;
  for (const Json& parameter : parameters.items)
    append_parameter(body, parameter["name"].text, parameter["value"].text);
  return body;
}

std::optional<std::uint64_t> plain_length_of(const Headers& headers) {
  return content_coding(headers).empty() ? content_length(headers) : std::nullopt;
}

}  // namespace

std::string har_request_body(const Json& request, Entry& entry, const Limits& limits) {
  Headers& headers = entry.interaction.request.headers;
  const Json& post = request["postData"];
  if (post["text"].text.empty() && post["params"].items.empty()) {
    if (content_length(headers) > 0) throw BadEntry("its request body is not in the HAR");
    return {};
  }
  adopt_media_type(headers, post);
  if (post["text"].text.empty()) return form_body(post["params"], headers);
  const auto length = plain_length_of(headers);
  std::string body = bytes_of(post, headers, limits);
  if (length > body.size() && &formats::format_of(headers) == &formats::multipart) {
    entry.caveat = "the HAR holds only part of its upload, so it matches only with the files under match.ignore_form";
  }
  return body;
}

std::string har_response_body(const Json& response, Entry& entry, const Limits& limits) {
  ResponseHead& head = entry.interaction.response;
  const Json& content = response["content"];
  const auto length = plain_length_of(head.headers);
  std::string body = bytes_of(content, head.headers, limits);
  if (entry.interaction.outcome != Outcome::complete) return body;
  if (body.empty()) {
    // Browsers drop the body of a redirect, and clients do not miss it.
    const bool redirect = head.status / 100 == 3 && find_header(head.headers, "location");
    if (!redirect && lacks_body(response, length)) throw BadEntry("its response body is not in the HAR");
    return body;
  }
  adopt_media_type(head.headers, content);
  if (!is_base64(content)) restore_bytes(body, head.headers, size_of(content["size"]));
  if (is_truncated(content, body, length)) refuse_truncated(body.size());
  return body;
}

Spool long_har_response_body(Spool text, const Json& content, Headers& headers, std::uint64_t offset_ns) {
  text.add({.data = content["text"].text});
  Spool body;
  std::string digits;
  while (const auto piece = text.next()) {
    if (!is_base64(content)) {
      body.add({.offset_ns = offset_ns, .data = piece->data});
      continue;
    }
    digits += without_spaces(std::string(piece->data));
    const std::size_t whole_groups = digits.size() / 4 * 4;
    body.add({.offset_ns = offset_ns, .data = decoded_base64(digits.substr(0, whole_groups))});
    digits.erase(0, whole_groups);
  }
  if (!digits.empty()) body.add({.offset_ns = offset_ns, .data = decoded_base64(digits)});

  const auto size = size_of(content["size"]);
  if (size > body.bytes() + byte_order_mark_size && size != text.bytes()) refuse_truncated(body.bytes());
  if (content["_undecoded"].text != "true") forget_coding(headers);
  adopt_media_type(headers, content);
  if (!is_base64(content) && size != body.bytes() && !charset_of(headers).empty()) label_as_utf8(headers);
  set_length(headers, body.bytes());
  return body;
}

}  // namespace ouli::interchange
