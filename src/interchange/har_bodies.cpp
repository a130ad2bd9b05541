#include "src/interchange/har_bodies.hpp"

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "src/interchange/body_text.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/url_text.hpp"

namespace ouli::interchange {
namespace {

constexpr std::string_view form_boundary = "ouli-form-boundary-7d1f4c9e";
constexpr std::uint64_t firefox_body_limit = 1 << 20;
constexpr std::uint64_t byte_order_mark_size = 3;
constexpr std::string_view response_text_path = "response/content/text";

bool contains(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

std::optional<std::uint64_t> size_of(const Json& value) { return parse_unsigned(value.text); }

bool is_base64(const Json& holder) {
  return iequals(holder["encoding"].text, "base64") || iequals(holder["_encoding"].text, "base64");
}

/// Polly.js keeps a coded body as a JSON list of its pieces: in hex up to version 5, and then in base64.
std::optional<std::string> joined_pieces(const Json& holder, const Headers& headers, const ImportContext& context) {
  const std::string& text = holder["text"].text;
  if (!text.starts_with('[')) return std::nullopt;
  const bool is_marked = is_base64(holder) || holder["_isBinary"].text == "true";
  if (!is_marked && (!is_from_polly(context) || content_coding(headers).empty())) return std::nullopt;
  const std::optional<Json> pieces = parse_json(text);
  std::string bytes;
  if (!pieces) return std::nullopt;
  for (const Json& piece : pieces->items) {
    const auto decoded = is_base64(holder) ? from_base64(piece.text) : bytes_in_hex(piece.text);
    if (!decoded || !piece.is(Json::Type::string)) {
      if (!is_marked) return std::nullopt;
      throw BadEntry("its body is a list of pieces that are neither hex nor base64");
    }
    bytes += *decoded;
  }
  // Without a mark, only bytes that are in the stated coding tell pieces from a list of ids.
  const bool is_sure = is_marked || decode_body(content_coding(headers), bytes, context.limits.decoded_bytes);
  return is_sure ? std::optional(std::move(bytes)) : std::nullopt;
}

/// What `content` or `postData` holds.
class HeldBody {
 public:
  /// HAR holds bodies decoded, but some tools write the coded bytes. `headers` lose the coding.
  HeldBody(const Json& holder, std::string_view path, Headers& headers, ImportContext& context) {
    const bool is_coded_by_word = holder["_undecoded"].text == "true";
    const std::string coding = is_coded_by_word ? "" : content_coding(headers);
    source_ = find_bytes(holder, path, headers, context);
    if (!is_text && !coding.empty()) {
      if (auto decoded = decoded_from(coding, source_, context.limits.decoded_bytes)) source_ = std::move(*decoded);
    }
    if (!is_coded_by_word) forget_coding(headers);
    whole = short_bytes(source_);
  }
  HeldBody(const HeldBody&) = delete;
  HeldBody& operator=(const HeldBody&) = delete;

  ByteSource source() const { return whole ? source_of(*whole) : source_; }

  bool is_text = false;              ///< and so Unicode, whatever was sent
  std::optional<std::string> whole;  ///< unless it is too long for memory

 private:
  ByteSource find_bytes(const Json& holder, std::string_view path, const Headers& headers, ImportContext& context) {
    if (given(holder["_file"])) return context.body_file(context.file.parent_path(), holder["_file"].text);
    const bool is_hex = holder["_isBinary"].text == "true" && !is_base64(holder);
    Json restored;
    if (context.overflow.has(path) && is_from_polly(context)) {
      restored = holder;
      restored.add("text", Json::string(all_bytes(context.overflow.text(path, holder["text"]))));
    }
    const Json& small = given(restored) ? restored : holder;
    std::optional<std::string> bytes = joined_pieces(small, headers, context);
    if (!bytes && is_hex) bytes = bytes_in_hex(small["text"].text);
    if (!bytes && is_hex) throw BadEntry("its body is marked as binary but is not hex");
    if (bytes) return source_of(unpacked_ = std::move(*bytes));
    ByteSource text = context.overflow.text(path, holder["text"]);
    is_text = !is_base64(holder);
    return is_text ? text : bytes_in_base64(std::move(text), "its body is marked as base64 but is not");
  }

  std::string unpacked_;
  ByteSource source_;
};

void adopt_media_type(Headers& headers, const Json& holder) {
  const std::string& type = holder["mimeType"].text;
  if (contains(type, "/") && type != "application/x-unknown-content-type" && !find_header(headers, "content-type")) {
    headers.push_back({"Content-Type", type});
  }
}

void label_as_utf8(Headers& headers) {
  set_header(headers, "Content-Type", std::string(media_type(headers)) + "; charset=utf-8");
}

/// Text in a HAR is Unicode, whatever was sent. `size` is of what was sent. False where no other charset is named.
bool restore_charset(std::string& body, Headers& headers, std::optional<std::uint64_t> size) {
  const std::string charset = charset_of(headers);
  if (size == body.size() || charset.empty() || charset == "utf-8" || charset == "utf8") return false;
  if (auto bytes = in_charset(body, charset)) {
    body = std::move(*bytes);
  } else {
    label_as_utf8(headers);
  }
  return true;
}

void restore_bytes(std::string& body, Headers& headers, std::optional<std::uint64_t> size) {
  if (!restore_charset(body, headers, size) && size && size < body.size()) {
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

bool is_from_polly(const ImportContext& context) { return istarts_with(har_creator(context), "polly"); }

std::string_view har_creator(const ImportContext& context) {
  return context.beside != nullptr ? std::string_view((*context.beside)["creator"]["name"].text) : "";
}

void add_har_request_body(const Json& request, Entry& entry, ImportContext& context) {
  constexpr std::string_view path = "request/postData/text";
  Headers& headers = entry.interaction.request.headers;
  const Json& post = request["postData"];
  const bool has_text = !post["text"].text.empty() || given(post["_file"]) || context.overflow.has(path);
  if (!has_text && post["params"].items.empty()) {
    // Polly.js keeps no body that is not a string, and counts it as empty.
    const bool is_dropped = is_from_polly(context) && given(post) && !given(post["text"]);
    entry.unstated.body = entry.unstated.body || is_dropped || content_length(headers) > 0;
    if (content_length(headers) > 0)
      entry.caveats.emplace_back("its request body is not in the HAR, so any body matches");
    return add_request_body(entry, source_of({}));
  }
  // Its mimeType is text/plain where the client sent none.
  if (!is_from_polly(context)) adopt_media_type(headers, post);
  if (!has_text) return add_request_body(entry, source_of(form_body(post["params"], headers)));
  const auto length = plain_length_of(headers);
  HeldBody body(post, path, headers, context);
  if (body.whole && body.is_text) {
    const bool is_multipart = &formats::format_of(headers) == &formats::multipart;
    if (!is_multipart) restore_charset(*body.whole, headers, length);
    if (length > body.whole->size() && is_multipart) {
      entry.caveats.emplace_back(
          "the HAR holds only part of its upload, so it matches only with the files under match.ignore_form");
    }
  }
  add_request_body(entry, body.source());
}

bool has_har_response_body(const Json& response, const ImportContext& context) {
  const Json& content = response["content"];
  return !content["text"].text.empty() || given(content["_file"]) || context.overflow.has(response_text_path);
}

void add_har_response_body(const Json& response, Entry& entry, std::uint64_t duration_ns, ImportContext& context) {
  ResponseHead& head = entry.interaction.response;
  const Json& content = response["content"];
  const auto length = plain_length_of(head.headers);
  const auto size = size_of(content["size"]);
  HeldBody body(content, response_text_path, head.headers, context);
  // Polly.js counts the coded bytes, and cuts nothing.
  const bool may_be_cut = entry.interaction.outcome == Outcome::complete && !is_from_polly(context);
  if (!body.whole) {
    adopt_media_type(head.headers, content);
    add_response_body(entry, body.source(), entry.interaction.wait_ns + duration_ns);
    const std::uint64_t held = content_length(head.headers).value_or(0);
    if (may_be_cut && size > held + byte_order_mark_size &&
        size != count_bytes(context.overflow.text(response_text_path, content["text"]))) {
      refuse_truncated(held);
    }
    if (body.is_text && size != held && !charset_of(head.headers).empty()) label_as_utf8(head.headers);
    return;
  }
  std::string& bytes = *body.whole;
  if (entry.interaction.outcome == Outcome::complete && bytes.empty()) {
    // Browsers drop the body of a redirect, and clients do not miss it.
    const bool redirect = head.status / 100 == 3 && find_header(head.headers, "location");
    if (!redirect && !given(content["_file"]) && lacks_body(response, length)) {
      throw BadEntry("its response body is not in the HAR");
    }
  } else if (entry.interaction.outcome == Outcome::complete) {
    adopt_media_type(head.headers, content);
    if (body.is_text) restore_bytes(bytes, head.headers, size);
    if (may_be_cut && !given(content["_file"]) && is_truncated(content, bytes, length)) refuse_truncated(bytes.size());
  }
  add_body_or_events(entry, bytes, duration_ns);
}

}  // namespace ouli::interchange
