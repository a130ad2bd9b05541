#include "proxy/upstream/dialer.hpp"

#include <algorithm>
#include <map>
#include <random>
#include <set>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/http1/client.hpp"
#include "proxy/net/resolver.hpp"
#include "proxy/net/socket.hpp"
#include "proxy/tls/connector.hpp"
#include "proxy/upstream/no_proxy.hpp"
#include "proxy/upstream/socks5.hpp"
#include "storage/common/head_text.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {
namespace {

constexpr std::size_t most_pins = 10'000;

/// The name that the client checked Ouli's certificate for. Without its handshake, the Host header explains an address.
std::string server_name(const RequestHead& request, const ClientHop& hop) {
  RequestHead named;
  if (hop.server_name) {
    const std::string name(*hop.server_name);
    return net::is_ip_address(name) ? name : assign_authority(named, name) ? named.host : request.host;
  }
  if (!net::is_ip_address(request.host)) return request.host;
  return assign_authority(named, find_header(request.headers, "host").value_or("")) ? named.host : request.host;
}

/// Reads byte by byte, because what follows the head belongs to the tunnel.
Task<ResponseHead> read_tunnel_head(net::Stream& stream, const Limits& limits) {
  std::string text;
  while (!text.ends_with("\n\r\n") && !text.ends_with("\n\n") && text.size() < limits.header_bytes) {
    char byte = 0;
    const std::size_t bytes = co_await stream.read(std::span(&byte, 1));
    if (bytes == 0) throw net::upstream_error(net::ErrorKind::closed, "it closed the connection");
    text += byte;
  }
  ResponseHead head;
  try {
    http1::Parser(limits).response_head(text, head, "CONNECT");
  } catch (const http1::BadMessage& error) {
    throw net::upstream_error(net::ErrorKind::protocol, std::string("its answer is not valid HTTP: ") + error.what());
  }
  co_return head;
}

Task<> send_connect(net::Stream& proxy, const std::string& authority, Headers headers, const Limits& limits) {
  const std::string request =
      "CONNECT " + authority + " HTTP/1.1\r\nHost: " + authority + "\r\n" + fields_text(headers) + "\r\n";
  co_await proxy.write(request);
  const ResponseHead head = co_await read_tunnel_head(proxy, limits);
  if (head.status / 100 == 2) co_return;
  throw net::upstream_error(net::ErrorKind::unreachable,
                            "it answered " + std::to_string(head.status) + " " + head.reason);
}

}  // namespace

bool asks_for_upgrade(const RequestHead& request, const ClientHop& hop) {
  return kind_of(request) == Kind::websocket || !hop.other_upgrade.empty();
}

struct Dialer::State {
  explicit State(const Settings& given) : settings(given), connector(given) {}

  const UpstreamProxy* proxy_for(const std::string& host, std::uint16_t port, bool plain = false) const {
    const auto& proxy =
        plain && settings.plain_upstream_proxy ? settings.plain_upstream_proxy : settings.upstream_proxy;
    if (!proxy || bypasses_proxy(proxy->no_proxy, host, port)) return nullptr;
    const MutexLock lock(mutex);
    return direct_origins.contains(host_and_port(host, port)) ? nullptr : &*proxy;
  }

  const Rule* identity_for(const RequestHead& request) const {
    for (const Rule& rule : settings.rules) {
      if (!rule.client_cert.empty() && rule.covers(request)) return &rule;
    }
    return nullptr;
  }

  Endpoint pinned(const Endpoint& origin) const {
    const MutexLock lock(mutex);
    if (pins.empty()) return origin;
    const auto found = pins.find(host_and_port(origin.host, origin.port));
    return found == pins.end() ? origin : Endpoint{found->second, origin.port};
  }

  Task<std::unique_ptr<net::Stream>> dial(const Endpoint& endpoint) const {
    net::Connected connected;
    try {
      connected = co_await net::connect(endpoint, settings.limits.connect_timeout);
    } catch (net::NetError& error) {
      error.is_outage = error.kind() != net::ErrorKind::cancelled;
      throw;
    }
    for (const Endpoint& own : own_listeners) {
      const bool takes_all =
          own.host == "::" || (own.host == "0.0.0.0" && connected.peer_ip.find(':') == std::string::npos);
      if (own.port == endpoint.port && (own.host == connected.peer_ip || (takes_all && connected.to_this_machine))) {
        throw net::upstream_error(net::ErrorKind::unreachable, host_and_port(endpoint.host, endpoint.port) +
                                                                   " is Ouli itself, so the request would loop");
      }
    }
    connected.stream->set_read_timeout(settings.limits.connect_timeout);
    connected.stream->set_write_timeout(settings.limits.connect_timeout);
    co_return std::move(connected.stream);
  }

  Task<std::unique_ptr<net::Stream>> dial_proxy(const UpstreamProxy& proxy) {
    try {
      std::unique_ptr<net::Stream> stream = co_await dial(proxy.address);
      if (proxy.protocol != UpstreamProxy::Protocol::https) co_return stream;
      tls::Connector::Secured secured =
          co_await connector.connect(std::move(stream), proxy.address.host, nullptr, false);
      co_return std::move(secured.stream);
    } catch (const net::NetError& error) {
      throw error.as_unreachable(std::string("the upstream proxy: ") + error.what());
    }
  }

  Headers headers_for(const UpstreamProxy& proxy) const {
    Headers headers{{"Via", via}};
    if (!proxy.credentials.empty()) headers.push_back({"Proxy-Authorization", "Basic " + to_base64(proxy.credentials)});
    return headers;
  }

  Task<std::unique_ptr<net::Stream>> tunnel(const UpstreamProxy* proxy, Endpoint origin) {
    const std::string authority = host_and_port(origin.host, origin.port);
    if (proxy == nullptr || !proxy->takes_names) origin = pinned(origin);
    if (proxy == nullptr) co_return co_await dial(origin);
    if (!proxy->takes_names) {
      const Strings addresses = co_await net::resolve(origin.host, settings.limits.connect_timeout);
      const auto v4 = std::ranges::find_if(
          addresses, [](const std::string& address) { return address.find(':') == std::string::npos; });
      origin.host = v4 != addresses.end() ? *v4 : addresses.front();
    }

    std::unique_ptr<net::Stream> stream = co_await dial_proxy(*proxy);
    try {
      if (proxy->speaks_http()) {
        co_await send_connect(*stream, authority, headers_for(*proxy), settings.limits);
      } else if (proxy->protocol == UpstreamProxy::Protocol::socks4) {
        co_await socks5::open_socks4_tunnel(*stream, origin, proxy->credentials);
      } else {
        co_await socks5::open_tunnel(*stream, origin, proxy->credentials);
      }
    } catch (const net::NetError& error) {
      throw error.as_unreachable("the upstream proxy opened no tunnel to " + authority + ": " + error.what());
    }
    co_return stream;
  }

  const Settings& settings;
  tls::Connector connector;
  std::vector<Endpoint> own_listeners;
  mutable Mutex mutex;
  std::map<std::string, std::string> pins OULI_GUARDED_BY(mutex);
  std::set<std::string> direct_origins OULI_GUARDED_BY(mutex);
  std::string via = "1.1 ouli-" + std::to_string(std::random_device()());
};

Dialer::Dialer(const Settings& settings) : state_(std::make_unique<State>(settings)) {}
Dialer::~Dialer() = default;

void Dialer::expect_tls() { net::spawn(state_->connector.prepare()); }

const Settings& Dialer::settings() const { return state_->settings; }
void Dialer::forbid(const Endpoint& own_listener) { state_->own_listeners.push_back(own_listener); }

std::string Dialer::pool_key(const RequestHead& request, const ClientHop& hop) const {
  std::string key = host_and_port(request.host, request.port);
  key.append(" ").append(state_->pinned({request.host, request.port}).host);
  if (request.scheme != "https") return key;
  key.append(" ").append(server_name(request, hop));
  if (const Rule* identity = state_->identity_for(request)) key.append(" ").append(identity->client_cert);
  return key;
}

Task<Dialer::Connection> Dialer::connect(const RequestHead& request, const ClientHop& hop, bool want_http2) {
  Connection connection;
  const bool secure = request.scheme == "https";
  const UpstreamProxy* const proxy = state_->proxy_for(request.host, request.port, !secure);
  connection.to_proxy =
      proxy != nullptr && proxy->speaks_http() && !secure && !want_http2 && !asks_for_upgrade(request, hop);
  if (connection.to_proxy) {
    connection.stream = co_await state_->dial_proxy(*proxy);
  } else {
    const Endpoint origin{request.host, request.port};
    connection.stream = co_await state_->tunnel(proxy, origin);
  }
  if (!secure) co_return connection;
  try {
    tls::Connector::Secured secured = co_await state_->connector.connect(
        std::move(connection.stream), server_name(request, hop), state_->identity_for(request), want_http2);
    connection.stream = std::move(secured.stream);
    connection.http2 = secured.http2;
  } catch (const net::NetError& error) {
    const std::string cause = error.what();
    const bool untrusted = cause.starts_with("certificate verify failed");
    throw error.as_unreachable("the TLS handshake failed: " + cause + (untrusted ? "; see --upstream-ca" : ""));
  }
  co_return connection;
}

Task<std::unique_ptr<net::Stream>> Dialer::tunnel(const std::string& host, std::uint16_t port) {
  return state_->tunnel(state_->proxy_for(host, port), {host, port});
}

Task<std::unique_ptr<net::Stream>> Dialer::direct(const std::string& host, std::uint16_t port) {
  const Endpoint endpoint{host, port};
  co_return co_await state_->dial(endpoint);
}

bool Dialer::goes_by_proxy(const Endpoint& origin) const {
  return state_->proxy_for(origin.host, origin.port) != nullptr;
}

void Dialer::keep_direct(const Endpoint& origin) {
  if (!settings().upstream_proxy) return;
  const MutexLock lock(state_->mutex);
  state_->direct_origins.insert(host_and_port(origin.host, origin.port));
}

void Dialer::pin(const Endpoint& origin, const std::string& address) {
  const std::string key = host_and_port(origin.host, origin.port);
  const MutexLock lock(state_->mutex);
  if (state_->pins.size() == most_pins) state_->pins.clear();
  // A client tries each address of localhost in turn, and through Ouli the first seemed to work.
  if (address.empty() || is_loopback(origin.host)) {
    state_->pins.erase(key);
  } else {
    state_->pins[key] = address;
  }
}

Headers Dialer::proxy_headers() const {
  return state_->headers_for(settings().plain_upstream_proxy.value_or(*settings().upstream_proxy));
}

bool Dialer::sent(const RequestHead& request) const {
  return settings().upstream_proxy && header_lists(request.headers, "via", state_->via);
}

}  // namespace ouli
