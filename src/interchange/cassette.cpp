#include "src/interchange/cassette.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/placeholder.hpp"
#include "src/interchange/filtered_values.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"
#include "storage/common/clock.hpp"

namespace ouli::interchange {
namespace {

constexpr std::string_view any_origin = "http://any.invalid";

/// A stand-in such as `<HOST>` is no part of a host's name, so there it becomes Ouli's own.
void set_cassette_url(CassetteEntry& cassette, const ImportContext& context) {
  Entry& entry = cassette.entry;
  std::string url(trim(cassette.url));
  const bool starts_filtered = url.starts_with('<') && url.find('>') != std::string::npos;
  if (starts_filtered) url.erase(0, url.find('>') + 1);
  if (starts_filtered || url.starts_with('/')) {
    std::string_view origin = context.url.empty() ? any_origin : context.url;
    while (origin.ends_with('/')) origin.remove_suffix(1);
    url.insert(0, url.starts_with('/') ? std::string(origin) : std::string(origin) + '/');
    if (context.url.empty()) entry.unstated.scheme = entry.unstated.host = true;
    remove_header(entry.interaction.request.headers, "host");
  }
  const auto host_end = [&] { return url.find_first_of("/?", url.find("://") + 3); };
  for (std::size_t at = url.find('<'); at < host_end() && url.find('>', at) < host_end(); at = url.find('<')) {
    url.replace(at, url.find('>', at) + 1 - at, placeholder);
    entry.unstated.placeholders = {std::string(placeholder)};
    remove_header(entry.interaction.request.headers, "host");
  }
  set_url(entry.interaction.request, encode_as_sent(url));
}

/// Tools that decode a body, or parse it, mostly keep the head as it came.
void mend_head(Headers& headers, const ByteSource& body, const Limits& limits) {
  const std::string coding = content_coding(headers);
  const std::uint64_t size = count_bytes(body);
  if (!coding.empty() && Transcoder::decoder(coding, limits.decoded_bytes) &&
      !decoded_from(coding, body, limits.decoded_bytes)) {
    std::string start;
    body([&](std::string_view piece) { start += piece.substr(0, 2 - start.size()); });
    if (start == "\x1F\x8B") throw BadEntry("its gzip body is damaged, or expands past limits.decoded_bytes");
    forget_coding(headers);
  }
  if (content_length(headers).value_or(size) != size) forget_checksums(headers);
}

void add_cassette_request(CassetteEntry& cassette, const ImportContext& context) {
  Entry& entry = cassette.entry;
  RequestHead& request = entry.interaction.request;
  Unstated& unstated = entry.unstated;
  const std::string& body = cassette.request_body;
  if (body.empty() && (content_length(request.headers) > 0 || find_header(request.headers, "transfer-encoding"))) {
    unstated.body = true;
  }
  const bool may_have_body = !body.empty() || !is_safe_method(request.method);
  unstated.body_was_ignored = unstated.body_was_ignored ||
                              (cassette.ignores_bodies && !context.matches_bodies && may_have_body && !unstated.body);
  mend_head(request.headers, source_of(body), context.limits);
  if (may_have_body && !find_header(request.headers, "content-type")) {
    // Redaction needs a type to find the secrets of a form.
    guess_content_type(request.headers, body);
    unstated.headers = true;
  }
  note_filtered_values(entry, body, cassette.own_placeholders);
  add_request_body(entry, source_of(body));
}

std::uint64_t recorded_time(const CassetteEntry& cassette, const ImportContext& context) {
  const Interaction& heads = cassette.entry.interaction;
  if (const auto stated = parse_any_time(cassette.recorded_at)) return *stated;
  for (const std::string_view name : {"x-ms-date", "x-amz-date", "date"}) {
    if (const auto sent = parse_any_time(find_header(heads.request.headers, name).value_or(""))) return *sent;
  }
  const auto answered = parse_any_time(find_header(heads.response.headers, "date").value_or(""));
  // A cache keeps the date of the first answer.
  const std::uint64_t age = parse_unsigned(find_header(heads.response.headers, "age").value_or("")).value_or(0);
  return answered ? *answered + std::min<std::uint64_t>(age, INT32_MAX) * ns_per_second : time_without_one(context);
}

}  // namespace

void CassetteEntry::set_request(ImportContext& context, std::string_view its_method, std::string its_url) {
  std::string& method = entry.interaction.request.method;
  method = trim(its_method);
  std::ranges::transform(method, method.begin(), ascii_upper);
  context.method = method;
  context.named_url = url = std::move(its_url);
}

void CassetteEntry::set_status(const Json& code, std::string_view reason) {
  const double status = code.number().value_or(0);
  if (status == 0) throw BadEntry("it got no response");
  if (status < 100 || status > 999) throw BadEntry("its status is not from 100 to 999");
  entry.interaction.response.status = static_cast<std::uint16_t>(status);
  entry.interaction.response.reason = trim(reason);
}

Entry to_entry(CassetteEntry cassette, const ImportContext& context) {
  Entry& entry = cassette.entry;
  Interaction& interaction = entry.interaction;
  set_cassette_url(cassette, context);
  interaction.started_ns = recorded_time(cassette, context);
  tidy_heads(interaction);
  if (interaction.response.status == 101) throw BadEntry("the file holds none of its WebSocket messages");
  if (kind_of(interaction.request) == Kind::grpc) throw BadEntry("the file cannot hold a gRPC call");
  add_cassette_request(cassette, context);
  check_heads(interaction);
  if (interaction.response.status == 0 || !response_has_body(interaction.request.method, interaction.response.status)) {
    return std::move(entry);
  }

  if (cassette.response_file) {
    if (auto bytes = short_bytes(cassette.response_file)) {
      cassette.response_body = std::move(*bytes);
      cassette.response_file = nullptr;
    }
  }
  const ByteSource body = cassette.response_file ? cassette.response_file : source_of(cassette.response_body);
  mend_head(interaction.response.headers, body, context.limits);
  cassette.response_file ? add_response_body(entry, body, interaction.wait_ns)
                         : add_body_or_events(entry, cassette.response_body, 0);
  add_trailers(entry, Direction::to_client, cassette.trailers, interaction.wait_ns);
  return std::move(entry);
}

std::uint64_t time_without_one(const ImportContext& context) {
  return context.last_time_ns != 0 ? context.last_time_ns : now_ns();
}

std::string text_or_json(const Json& body) {
  return body.is(Json::Type::string) || body.is(Json::Type::null) ? body.text : compact_json(body);
}

std::string body_in_base64(const Json& text) {
  return all_bytes(bytes_in_base64(source_of(text.text), "its body is marked as base64 but is not"));
}

void refuse_feature(const std::string& what) {
  throw BadEntry(what + ", which a recording cannot hold; a stub in a [[rule]] may do the same");
}

}  // namespace ouli::interchange
