#include "src/interchange/cassette.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/rules/placeholder.hpp"
#include "src/interchange/body_text.hpp"
#include "src/interchange/filtered_values.hpp"
#include "src/interchange/time.hpp"
#include "src/interchange/url_text.hpp"
#include "storage/common/clock.hpp"

namespace ouli::interchange {
namespace {

constexpr std::string_view any_origin = "http://any.invalid";

void put_values(CassetteEntry& cassette, const ImportContext& context) {
  const auto put_into = [&](std::string& text) {
    for (const auto& [stand_in, value] : context.values) {
      for (std::size_t at = 0; (at = text.find(stand_in, at)) != text.npos; at += value.size()) {
        text.replace(at, stand_in.size(), value);
      }
    }
  };
  for (std::string* text : {&cassette.url, &cassette.request_body, &cassette.response_body}) put_into(*text);
  for (Header& header : cassette.entry.interaction.request.headers) put_into(header.value);
  for (Header& header : cassette.entry.interaction.response.headers) put_into(header.value);
}

/// A stand-in such as `<HOST>` is no part of a host's name, so there it becomes Ouli's own.
void set_cassette_url(CassetteEntry& cassette, const ImportContext& context) {
  Entry& entry = cassette.entry;
  std::string url(trim(cassette.url));
  const std::string base = url.starts_with('<') && url.find('>') != url.npos ? url.substr(0, stand_in_end(url)) : "";
  if (!base.empty() || url.starts_with('/')) {
    if (!context.url.empty()) url.erase(0, base.size());
    std::string_view origin = context.url.empty() ? any_origin : context.url;
    while (origin.ends_with('/')) origin.remove_suffix(1);
    url.insert(0, url.starts_with('/') ? std::string(origin) : std::string(origin) + '/');
    if (context.url.empty()) entry.unstated.scheme = entry.unstated.host = true;
    entry.unstated.base = context.url.empty() && !base.empty();
    remove_header(entry.interaction.request.headers, "host");
  }
  const auto host_end = [&] { return url.find_first_of("/?", url.find("://") + 3); };
  for (std::size_t at = url.find('<'); at < host_end() && url.find('>', at) < host_end(); at = url.find('<')) {
    url.replace(at, stand_in_end(url) - at, placeholder);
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

void note_kept_stand_ins(const CassetteEntry& cassette, ImportContext& context) {
  const Interaction& heads = cassette.entry.interaction;
  // A stand-in for a number leaves no JSON, so such a body shows no value.
  const bool shows_body = cassette.entry.unstated.placeholders.empty() ||
                          !formats::format_of(heads.request.headers).is_json || parse_json(cassette.request_body);
  const std::string target = percent_decode(heads.request.target);
  for (const std::string& stand_in : cassette.entry.unstated.placeholders) {
    if (shows_body || target.find(stand_in) != target.npos) context.sent_stand_ins.insert(stand_in);
  }
  for (const std::string& stand_in : stand_ins_of_answer(heads.response.headers, cassette.response_body)) {
    if (!context.sent_stand_ins.contains(stand_in)) context.kept_stand_ins.insert(stand_in);
  }
}

/// A serializer of the project's own may have kept the body elsewhere.
void check_stated_length(CassetteEntry& cassette) {
  constexpr std::uint64_t longest_coded_nothing = 32;
  const ResponseHead& head = cassette.entry.interaction.response;
  const std::uint64_t stated = content_length(head.headers).value_or(0);
  if (cassette.response_file || !cassette.response_body.empty() ||
      stated <= (content_coding(head.headers).empty() ? 0 : longest_coded_nothing)) {
    return;
  }
  const std::string lack = "its response states " + std::to_string(stated) + " bytes and holds none";
  // Elsewhere the status is the answer, and clients seldom read more.
  if (head.status == 200 || head.status == 206) throw BadEntry(lack);
  cassette.entry.caveats.push_back(lack + ", so its body is empty");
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
  return answered ? *answered + std::min<std::uint64_t>(age, INT32_MAX) * ns_per_second : context.last_time_ns;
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
  if (status == 0 && (code.number() || code.text.empty())) throw BadEntry("it got no response");
  if (status < 100 || status > 999) throw BadEntry("its status is not from 100 to 999");
  entry.interaction.response.status = static_cast<std::uint16_t>(status);
  entry.interaction.response.reason = trim(reason);
}

Entry to_entry(CassetteEntry cassette, ImportContext& context) {
  Entry& entry = cassette.entry;
  Interaction& interaction = entry.interaction;
  put_values(cassette, context);
  set_cassette_url(cassette, context);
  interaction.started_ns = recorded_time(cassette, context);
  tidy_heads(entry);
  if (interaction.response.status == 101) throw BadEntry("the file holds none of its WebSocket messages");
  if (kind_of(interaction.request) == Kind::grpc) throw BadEntry("the file cannot hold a gRPC call");
  add_cassette_request(cassette, context);
  check_heads(interaction);
  note_kept_stand_ins(cassette, context);
  if (interaction.response.status == 0 || !response_has_body(interaction.request.method, interaction.response.status)) {
    return std::move(entry);
  }

  check_stated_length(cassette);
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

std::string vcr_body(const Json& body) {
  if (!body.is(Json::Type::object)) return text_or_json(body);
  if (!body["base64_string"].text.empty()) return body_in_base64(body["base64_string"]);
  // A string is written in Unicode, beside the name of the encoding that it had.
  std::string text = text_or_json(body["string"]);
  const std::string encoding = to_lower(body["encoding"].text);
  if (encoding.empty() || encoding == "utf-8" || encoding.find("ascii") != std::string::npos || !is_token(encoding)) {
    return text;
  }
  return in_charset(text, encoding).value_or(text);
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
