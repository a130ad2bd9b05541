// Address ranges are compared here, since Asio's network types would bring Asio into this folder for a few lines.
#include "proxy/upstream/no_proxy.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"
#include "proxy/net/resolver.hpp"

namespace ouli {
namespace {

bool range_holds(const std::string& range, const std::string& host) {
  const std::size_t slash = std::min(range.find('/'), range.size());
  const bool is_v6 = range.find(':') != std::string::npos;
  const int family = is_v6 ? AF_INET6 : AF_INET;
  const auto bits = slash == range.size() ? (is_v6 ? 128 : 32) : parse_unsigned(range.substr(slash + 1));
  std::array<std::uint8_t, 16> network{};
  std::array<std::uint8_t, 16> address{};
  if (!bits || *bits > (is_v6 ? 128 : 32) || inet_pton(family, range.substr(0, slash).c_str(), network.data()) != 1 ||
      inet_pton(family, host.c_str(), address.data()) != 1) {
    return false;
  }
  for (std::size_t bit = 0; bit < *bits; ++bit) {
    if (((network[bit / 8] ^ address[bit / 8]) & (0x80U >> (bit % 8))) != 0) return false;
  }
  return true;
}

std::string_view without_last_dot(std::string_view name) {
  return name.ends_with('.') ? name.substr(0, name.size() - 1) : name;
}

bool covers(std::string entry, const std::string& host, std::uint16_t port) {
  if (entry == "*") return true;
  const std::string port_suffix = ':' + std::to_string(port);
  const bool may_have_port = entry.starts_with('[') || entry.find(':') == entry.rfind(':');
  if (may_have_port && entry.ends_with(port_suffix)) entry.resize(entry.size() - port_suffix.size());
  if (net::is_ip_address(host)) {
    if (entry.starts_with('[') && entry.find("]:") == std::string::npos) {
      std::erase_if(entry, [](char c) { return c == '[' || c == ']'; });
    }
    return range_holds(entry, host);
  }
  const std::string domain(without_last_dot(entry.erase(0, entry.find_first_not_of("*."))));
  const std::string_view name = without_last_dot(host);
  return !domain.empty() && (name == domain || name.ends_with('.' + domain));
}

}  // namespace

bool bypasses_proxy(const Strings& no_proxy, const std::string& host, std::uint16_t port) {
  return std::ranges::any_of(no_proxy,
                             [&](const std::string& entry) { return covers(to_lower(trim(entry)), host, port); });
}

Strings no_proxy_list(std::string text) {
  std::replace_if(text.begin(), text.end(), [](char c) { return c == ' ' || c == '\t'; }, ',');
  Strings entries;
  for (const std::string_view entry : split_list(text)) {
    if (std::find(entries.begin(), entries.end(), entry) == entries.end()) entries.emplace_back(entry);
  }
  return entries;
}

}  // namespace ouli
