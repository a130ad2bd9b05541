#include "proxy/net/resolver.hpp"

#include <arpa/inet.h>
#include <netdb.h>

#include <array>

#include "proxy/net/error.hpp"
#include "proxy/net/loop_state.hpp"
#include "proxy/net/workers.hpp"

namespace ouli::net {
namespace {

bool is_localhost(const std::string& host) { return host == "localhost" || host.ends_with(".localhost"); }

struct NameLookup {
  void end(Strings found, std::optional<NetError> error) {
    if (std::exchange(ended, true)) return;
    addresses = std::move(found);
    failure = std::move(error);
    signal.notify();
  }

  bool ended = false;
  Strings addresses;
  std::optional<NetError> failure;
  Signal signal;
};

struct LookupCanceller final : Cancellable {
  explicit LookupCanceller(NameLookup& given) : lookup(given) {}
  void cancel() override { lookup.end({}, upstream_error(ErrorKind::cancelled, stopping_message)); }
  NameLookup& lookup;
};

void start(const std::string& host, const std::shared_ptr<NameLookup>& lookup) {
  Workers::for_names().submit([host, lookup, mailbox = Loop::current().state().mailbox] {
    try {
      mailbox->post([lookup, found = resolve_now(host)] { lookup->end(found, std::nullopt); });
    } catch (const std::exception& error) {
      mailbox->post([lookup, message = std::string(error.what())] {
        lookup->end({}, upstream_error(ErrorKind::unreachable, message));
      });
    }
  });
}

}  // namespace

bool is_ip_address(const std::string& host) {
  in6_addr address{};
  return inet_pton(AF_INET, host.c_str(), &address) == 1 || inet_pton(AF_INET6, host.c_str(), &address) == 1;
}

Strings resolve_now(const std::string& host) {
  if (is_ip_address(host)) return {host};
  if (is_localhost(host)) return {"127.0.0.1", "::1"};

  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int status = getaddrinfo(host.c_str(), nullptr, &hints, &found); status != 0) {
    throw upstream_error(ErrorKind::unreachable, "cannot resolve " + host + ": " + gai_strerror(status));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
  Strings addresses;
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    if (getnameinfo(entry->ai_addr, entry->ai_addrlen, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST) == 0) {
      addresses.emplace_back(text.data());
    }
  }
  if (addresses.empty())
    throw upstream_error(ErrorKind::unreachable, "cannot resolve " + host + ": it has no IP address");
  return addresses;
}

Task<Strings> resolve(const std::string& host, Duration timeout) {
  if (Loop::current().cancelled()) throw upstream_error(ErrorKind::cancelled, stopping_message);
  if (is_ip_address(host) || is_localhost(host)) co_return resolve_now(host);

  const auto lookup = std::make_shared<NameLookup>();
  LookupCanceller canceller(*lookup);
  Watchdog watchdog(
      [&] { lookup->end({}, upstream_error(ErrorKind::connect_timeout, "timed out resolving " + host)); });
  watchdog.arm(timeout);
  start(host, lookup);
  while (!lookup->ended) co_await lookup->signal.wait();
  if (lookup->failure) throw NetError(*lookup->failure);
  co_return lookup->addresses;
}

}  // namespace ouli::net
