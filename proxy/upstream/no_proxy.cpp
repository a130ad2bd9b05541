// Address ranges are compared here, since Asio's network types would bring Asio into this folder for a few lines.
#include "proxy/upstream/no_proxy.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

bool range_holds(const std::string& range, const std::string& host) {
  const std::size_t slash = range.find('/');
  const bool is_v6 = range.find(':') != std::string::npos;
  const int family = is_v6 ? AF_INET6 : AF_INET;
  const auto bits = parse_unsigned(range.substr(slash + 1));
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

bool covers(std::string entry, const std::string& host, std::uint16_t port) {
  if (entry == "*" || entry == "[" + host + "]") return true;
  if (entry.find('/') != std::string::npos) return range_holds(entry, host);
  entry.erase(0, entry.find_first_not_of("*."));
  const auto is_under = [&](const std::string& name) { return name == entry || name.ends_with("." + entry); };
  return !entry.empty() && (is_under(host) || is_under(host_and_port(host, port)));
}

}  // namespace

bool bypasses_proxy(const Strings& no_proxy, const std::string& host, std::uint16_t port) {
  return std::any_of(no_proxy.begin(), no_proxy.end(),
                     [&](const std::string& entry) { return covers(to_lower(trim(entry)), host, port); });
}

}  // namespace ouli
