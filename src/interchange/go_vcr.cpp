// The cassettes of dnaeon/go-vcr, versions 1 and 2.
#include <algorithm>
#include <array>
#include <charconv>

#include "src/interchange/cassette.hpp"
#include "src/interchange/header_lists.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/time.hpp"

namespace ouli::interchange {
namespace {

/// As `1m2.5s` or `340.1µs`. A bare number counts nanoseconds.
std::uint64_t go_duration_ns(std::string_view text) {
  constexpr auto units = std::to_array<std::pair<std::string_view, double>>(
      {{"ns", 1}, {"µs", 1e3}, {"us", 1e3}, {"ms", 1e6}, {"s", 1e9}, {"m", 60e9}, {"h", 3600e9}, {"", 1}});
  double total = 0;
  while (!text.empty() && text[0] >= '0' && text[0] <= '9') {
    double count = 0;
    text.remove_prefix(std::from_chars(text.begin(), text.end(), count).ptr - text.begin());
    const auto unit = std::ranges::find_if(units, [&](const auto& one) { return text.starts_with(one.first); });
    text.remove_prefix(unit->first.size());
    total += count * unit->second;
  }
  return clamped_ns(total);
}

Entry from_go_vcr(const Json& item, ImportContext& context) {
  const Json& request = item["request"];
  const Json& response = item["response"];
  CassetteEntry cassette{.request_body = request["body"].text,
                         .response_body = response["body"].text,
                         .trailers = listed_headers(response["trailer"]),
                         .ignores_bodies = true};
  cassette.set_request(context, request["method"].text.empty() ? "GET" : request["method"].text, request["url"].text);
  const std::string& status_line = response["status"].text;
  cassette.set_status(response["code"], status_line.substr(std::min(status_line.find(' '), status_line.size())));
  Interaction& interaction = cassette.entry.interaction;
  interaction.request.headers = listed_headers(request["headers"]);
  interaction.request.version = version_named(response["proto"].text);
  interaction.response.headers = listed_headers(response["headers"]);
  interaction.wait_ns = go_duration_ns(response["duration"].text);
  cassette.entry.unstated.body = cassette.request_body.empty() && request["content_length"].number() > 0;
  return to_entry(std::move(cassette), context);
}

}  // namespace

const SourceFormat go_vcr_format{
    .name = "go-vcr",
    .places = {"interactions"},
    .recognises = [](const Json& item) { return given(item["request"]["url"]) && given(item["response"]["code"]); },
    .read = from_go_vcr,
    .entry_keys =
        "id request/proto,proto_major,proto_minor,content_length,transfer_encoding,host,remote_addr "
        "request/request_uri,body,form,headers,url,method response/proto,proto_major,proto_minor,trailer "
        "response/content_length,transfer_encoding,uncompressed,body,headers,status,code,duration",
    .file_keys = "interactions,version"};

}  // namespace ouli::interchange
