#include "proxy/capture/own_servers.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/net/error.hpp"
#include "proxy/net/local_sockets.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/net/resolver.hpp"

namespace ouli::capture {
namespace {

constexpr std::size_t most_remembered = 10'000;
/// A replay may have no name server, and must not wait long for one.
constexpr auto lookup_patience = std::chrono::seconds(1);

}  // namespace

Task<Listener> OwnServers::listener_of(Endpoint origin) {
  origin.host = without_wildcard(origin.host);
  const Strings addresses = co_await addresses_of(origin);
  Listener found = Listener::remote;
  for (const std::string& address : addresses) {
    const Endpoint place{address, origin.port};
    const Listener listener = co_await listener_at(place);
    found = std::max(found, listener);
  }
  co_return found;
}

Task<Strings> OwnServers::addresses_of(Endpoint origin) {
  if (net::is_ip_address(origin.host) || is_loopback(origin.host)) co_return net::resolve_now(origin.host);
  Strings addresses = book_.listed(origin.host);
  if (!addresses.empty()) co_return addresses;
  // Public names such as lvh.me lead to loopback too. DNS is asked only where the run listens on that very port.
  const Endpoint loopback{"127.0.0.1", origin.port};
  const Listener listener = co_await listener_at(loopback);
  if (listener != Listener::own) co_return addresses;
  {
    const MutexLock lock(mutex_);
    if (const auto known = resolved_.find(origin.host); known != resolved_.end()) co_return known->second;
  }
  try {
    addresses = co_await net::resolve(origin.host, lookup_patience);
  } catch (const net::NetError&) {
    addresses.clear();
  }
  const MutexLock lock(mutex_);
  if (resolved_.size() == most_remembered) resolved_.clear();
  co_return resolved_[origin.host] = addresses;
}

Task<Listener> OwnServers::listener_at(Endpoint address) {
  if (!is_loopback(address.host) && !net::is_this_machine(address.host)) co_return Listener::remote;
  const std::optional<std::uint64_t> inode = net::listener_at(address);
  if (!inode) co_return Listener::none;
  {
    const MutexLock lock(mutex_);
    const auto known = is_own_.find(*inode);
    if (known != is_own_.end()) co_return known->second ? Listener::own : Listener::other;
  }
  bool is_own = false;
  const std::function<void()> search = [&] { is_own = !processes_.holders_of({*inode}).empty(); };
  co_await net::offload(search);
  const MutexLock lock(mutex_);
  if (is_own_.size() == most_remembered) is_own_.clear();
  is_own_[*inode] = is_own;
  co_return is_own ? Listener::own : Listener::other;
}

std::string without_wildcard(const std::string& host) {
  if (host == "0.0.0.0") return "127.0.0.1";
  return host == "::" ? "::1" : host;
}

}  // namespace ouli::capture
