#include "src/settings/values.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <map>
#include <numeric>
#include <span>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/upstream/no_proxy.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

struct Unit {
  std::string_view name;
  double factor;
};

constexpr auto time_units =
    std::to_array<Unit>({{"ms", 1e6}, {"s", 1e9}, {"m", 60e9}, {"h", 3600e9}, {"d", 86400e9}, {"w", 7 * 86400e9}});
constexpr auto size_units = std::to_array<Unit>(
    {{"", 1}, {"B", 1}, {"kB", 1e3}, {"MB", 1e6}, {"GB", 1e9}, {"KiB", 0x1p10}, {"MiB", 0x1p20}, {"GiB", 0x1p30}});

// A century: adding it to the present cannot overflow a count of nanoseconds.
constexpr double longest_duration = 36500 * 86400e9;
constexpr double largest_size = 0x1p60;
constexpr double slowest_timing = 1000;

[[noreturn]] void expected(std::string_view what, std::string_view text) {
  reject("expected " + std::string(what) + ", not " + in_quotes(text));
}

std::optional<double> take_number(std::string_view& text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed);
  if (error != std::errc() || !std::isfinite(number) || std::signbit(number)) return std::nullopt;
  text = trim(text.substr(static_cast<std::size_t>(end - text.data())));
  return number;
}

/// Takes a number and its unit off the front of `text`.
std::optional<double> take_quantity(std::string_view& text, std::span<const Unit> units) {
  const auto number = take_number(text);
  if (!number) return std::nullopt;
  const std::string_view name = text.substr(0, text.find_first_of("0123456789. "));
  text = trim(text.substr(name.size()));
  for (const Unit& unit : units) {
    if (iequals(name, unit.name)) return *number * unit.factor;
  }
  return std::nullopt;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (ascii_lower(letter) == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

void reject(const std::string& message) { throw Failure(ErrorCode::invalid, message); }

std::string in_quotes(std::string_view text) { return '"' + std::string(text) + '"'; }

std::string joined(const Strings& items, std::string_view separator) {
  std::string text;
  for (const std::string& item : items) text.append(&item == items.data() ? "" : separator).append(item);
  return text;
}

std::string suggestion(std::string_view given, const Strings& known) {
  std::string hint;
  std::size_t best = given.size() > 4 ? 3 : 2;
  for (const std::string& name : known) {
    const std::size_t distance = edit_distance(given, name);
    if (distance >= best) continue;
    best = distance;
    hint = "; did you mean " + in_quotes(name) + "?";
  }
  return hint;
}

std::optional<std::string> variable(const std::string& name) {
  const char* value = std::getenv(name.c_str());
  if (value == nullptr || *value == '\0') return std::nullopt;
  return value;
}

bool parse_switch(std::string_view text) {
  const std::string word = to_lower(text);
  if (word == "true" || word == "1" || word == "yes" || word == "on") return true;
  if (word == "false" || word == "0" || word == "no" || word == "off") return false;
  expected("true or false", text);
}

std::uint64_t parse_count(std::string_view text, std::uint64_t least, std::uint64_t most) {
  const auto number = parse_unsigned(text);
  if (number && *number >= least && *number <= most) return *number;
  expected("a whole number from " + std::to_string(least) + " to " + std::to_string(most), text);
}

Duration parse_duration(std::string_view text) {
  if (text == "0") return {};
  double total = 0;
  std::string_view rest = text;
  do {
    const auto part = take_quantity(rest, time_units);
    if (!part) expected("a duration such as 200ms, 5s, 10m, 12h or 30d", text);
    total += *part;
  } while (!rest.empty());
  if (total > longest_duration) expected("at most 36500d", text);
  return Duration(std::llround(total));
}

std::uint64_t parse_size(std::string_view text) {
  std::string_view rest = text;
  const auto size = take_quantity(rest, size_units);
  if (!size || !rest.empty() || *size > largest_size) expected("a size such as 4096, 64KiB, 256MiB or 4GiB", text);
  return static_cast<std::uint64_t>(std::llround(*size));
}

double parse_timing(std::string_view text) {
  if (text == "instant") return 0;
  if (text == "recorded") return 1;
  std::string_view rest = text;
  const auto factor = take_number(rest);
  if (factor && rest.empty() && *factor <= slowest_timing) return *factor;
  expected("instant, recorded or a factor from 0 to 1000", text);
}

Endpoint parse_listen_address(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  const bool has_host = colon != std::string_view::npos;
  const std::string_view host = has_host ? text.substr(0, colon) : "127.0.0.1";
  const auto port = parse_unsigned(has_host ? text.substr(colon + 1) : text);
  RequestHead parsed;
  if (!port || *port > std::numeric_limits<std::uint16_t>::max() ||
      !assign_authority(parsed, std::string(host) + ":1")) {
    expected("HOST:PORT, such as 127.0.0.1:8484 or [::1]:0", text);
  }
  return {parsed.host, static_cast<std::uint16_t>(*port)};
}

ReverseListener parse_reverse_listener(std::string_view text) {
  const std::size_t equals = text.find('=');
  const std::string_view url = equals == std::string_view::npos ? "" : text.substr(equals + 1);
  if (url.find_first_of("?#") != std::string_view::npos) reject("the URL cannot have a query or a fragment");
  RequestHead origin;
  if (!assign_url(origin, url) || url.find_first_of(" \t\r\n") != std::string_view::npos) {
    expected("HOST:PORT=URL, such as 127.0.0.1:9000=https://api.example.com", text);
  }
  if (!origin.headers.empty()) reject("the URL cannot have a user name; let the client send its credentials");
  while (origin.target.ends_with('/')) origin.target.pop_back();
  return {parse_listen_address(text.substr(0, equals)), origin.scheme, {origin.host, origin.port}, origin.target};
}

UpstreamProxy parse_upstream_proxy(std::string_view url, std::uint16_t usual_http_port) {
  using enum UpstreamProxy::Protocol;
  struct Scheme {
    UpstreamProxy::Protocol protocol;
    bool takes_names;
    std::uint16_t port;
  };
  const std::map<std::string, Scheme> schemes = {
      {"http", {http, true, usual_http_port}},       {"https", {https, true, 443}},
      {"socks", {socks4, false, usual_proxy_port}},  {"socks4", {socks4, false, usual_proxy_port}},
      {"socks4a", {socks4, true, usual_proxy_port}}, {"socks5", {socks5, false, usual_proxy_port}},
      {"socks5h", {socks5, true, usual_proxy_port}}};
  const std::size_t scheme_end = url.find("://");
  const bool has_scheme = scheme_end != std::string_view::npos;
  const auto scheme = schemes.find(has_scheme ? to_lower(url.substr(0, scheme_end)) : "http");
  const std::string rest(has_scheme ? url.substr(scheme_end + 3) : url);
  RequestHead parsed;
  if (scheme == schemes.end() || !assign_url(parsed, "http://" + rest) || parsed.target != "/") {
    reject(
        "expected SCHEME://[USER:PASSWORD@]HOST:PORT, with special characters percent-encoded; the schemes are http, "
        "https, socks5, socks5h, socks4 and socks4a");
  }
  const bool has_port = parsed.port != 80 || rest.ends_with(":80") || rest.ends_with(":80/");
  UpstreamProxy proxy{.address = {parsed.host, has_port ? parsed.port : scheme->second.port},
                      .no_proxy = no_proxy_entries(),
                      .protocol = scheme->second.protocol,
                      .takes_names = scheme->second.takes_names};
  if (const auto basic = find_header(parsed.headers, "authorization")) {
    proxy.credentials = from_base64(basic->substr(basic->find(' ') + 1)).value();
  }
  return proxy;
}

std::string parse_variable_name(std::string_view text) {
  constexpr std::size_t key_digits = 64;
  const bool is_a_key = text.size() >= key_digits && hex_digits.has_all(text);
  // The text is not repeated: the likely mistake is to pass the secret itself.
  if (is_a_key || !alphanumerics.with("_").has_all(text)) {
    reject("expected the name of an environment variable, not its value");
  }
  return std::string(text);
}

Strings no_proxy_entries() { return no_proxy_list(variable("no_proxy").value_or(variable("NO_PROXY").value_or(""))); }

}  // namespace ouli
