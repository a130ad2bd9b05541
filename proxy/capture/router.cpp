#include "proxy/capture/router.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/local_sockets.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/net/resolver.hpp"
#include "proxy/state/test_workers.hpp"
#include "proxy/upstream/no_proxy.hpp"

namespace ouli::capture {
namespace {

/// The server name of a TLS handshake, or the Host header of an HTTP/1 request; empty where there is neither.
std::string host_stated_in(std::string_view bytes, const Opening& opening) {
  if (opening.protocol != Opening::Protocol::http) return opening.server_name;
  for (const std::string_view line : split_list(bytes.substr(0, bytes.find("\r\n\r\n")), '\n')) {
    if (istarts_with(line, "host:")) return std::string(trim(line.substr(5)));
  }
  return {};
}

/// Each is a port, a blank and a host.
FolderIndex::Facts origins_in(Policy& /*policy*/, const storage::Recording& recording) {
  FolderIndex::Facts origins;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const RequestHead request = recording.request(index);
    origins.insert(std::to_string(request.port) + ' ' + request.host);
  }
  return origins;
}

Endpoint dialled_by(const ClientEntry& entry) {
  return {entry.address.empty() ? entry.destination.host : entry.address, entry.destination.port};
}

}  // namespace

Router::Router(Engine& engine, Dialer& dialer, std::vector<Endpoint> listeners)
    : engine_(engine),
      dialer_(dialer),
      settings_(engine.policy().settings),
      listeners_(std::move(listeners)),
      sees_sockets_(net::listener_at({without_wildcard(listeners_[0].host), listeners_[0].port}).has_value()),
      processes_(listeners_[0].port) {}

Task<Router::Finding> Router::kind_behind(Endpoint origin, std::string recording) {
  const Listener listener = co_await listener_of(origin);
  Finding found{.lasts = listener != Listener::none || !has_run_};
  if (listener == Listener::own) {
    dialer_.keep_direct(origin);
    found.kind = OriginKind::own_server;
  } else if (!found.lasts && is_loopback(without_wildcard(origin.host))) {
    const ClientEntry entry{.destination = {without_wildcard(origin.host), origin.port}};
    const Client client{.recording = std::move(recording)};
    const bool held = co_await is_held(entry, client);
    if (!held) found.kind = OriginKind::closed_port;
  }
  co_return found;
}

Task<Router::Decision> Router::on_lookup(std::string name, Client client) {
  // --isolate answers DNS itself.
  if (settings_.isolate || is_loopback(name) || is_exempt(name, 0, client)) co_return Decision();
  // A name in /etc/hosts resolves offline anyway, and a server may want to bind to it.
  const ClientEntry entry{.destination = {name, 0}};
  bool held = false;
  if (book_->listed(name).empty()) held = co_await is_held(entry, client);
  const Strings made_up = held ? book_->make_up(name) : Strings();
  Decision decision;
  if (made_up.empty()) {
    decision.route = Route::watch;
  } else {
    decision.address = made_up.front();
  }
  co_return decision;
}

Router::Decision Router::on_looked_up(const std::string& name, const Strings& addresses, const Client& client) {
  book_->note_lookup(name, addresses);
  RequestHead checked;
  if (!addresses.empty() || name.ends_with(".invalid") || !assign_authority(checked, name)) return {};
  const Endpoint origin{name, default_port("https")};
  if (needs_way_out(origin, client) || may_be_stubbed(origin, client)) {
    const Strings made_up = book_->make_up(name);
    return {.address = made_up.empty() ? "" : made_up.front()};
  }
  if (is_replaying()) {
    engine_.activity().remark("the name " + name + " is in no recording and did not resolve; if it is a new " +
                              "service, record it with --mode auto");
  }
  return {};
}

Task<Router::Decision> Router::on_connect(Endpoint dialled, Client client) {
  Decision decision;
  if (is_ouli(dialled) || (client.is_remote && is_loopback(dialled.host))) co_return decision;
  const ClientEntry entry = book_->entry_for(dialled);
  const Endpoint& origin = entry.destination;
  const Listener listener = co_await listener_of(dialled_by(entry));
  const bool may_capture = listener != Listener::own && !is_exempt(origin.host, origin.port, client);
  const PortUse use = known_ports_.use_of(origin);
  decision.route = Route::divert;
  if (listener != Listener::own) {
    const bool held = co_await is_held(entry, client);
    if (held) co_return decision;
  }
  if (may_capture && use == PortUse::web && listener == Listener::remote && needs_way_out(origin, client)) {
    co_return decision;
  }

  bool is_absent = listener == Listener::none;
  const bool is_made_up = !settings_.isolate && book_->is_made_up(dialled.host);
  if (is_made_up) {
    decision.address = co_await real_address_of(dialled.host);
    is_absent = decision.address.empty();
  }
  const bool ouli_may_answer = may_be_stubbed(origin, client) || (is_made_up && needs_way_out(origin, client));
  if (is_absent && may_capture && use != PortUse::other && ouli_may_answer) co_return decision;
  if (is_absent && is_made_up) {
    decision.route = Route::refuse;
  } else {
    decision.route = listener == Listener::own ? Route::pass : Route::watch;
  }
  co_return decision;
}

Task<std::string> Router::real_address_of(std::string address) {
  if (settings_.isolate || !book_->is_made_up(address)) co_return std::string();
  const std::string name = book_->entry_for({address, 0}).destination.host;
  Strings found;
  try {
    found = co_await net::resolve(name, settings_.limits.connect_timeout);
  } catch (const net::NetError& error) {
    log::debug(error.what());
  }
  book_->note_lookup(name, found);
  // The client has made its socket for an IPv4 address.
  const auto v4 = std::ranges::find_if(found, [](const std::string& ip) { return ip.find(':') == std::string::npos; });
  co_return v4 != found.end() ? *v4 : std::string();
}

Route Router::on_first_write(const Endpoint& dialled, std::string_view bytes, const Client& client) {
  const ClientEntry entry = book_->entry_for(dialled);
  const Opening opening = sniff(bytes);
  const std::string stated = host_stated_in(bytes, opening);
  const Strings names = stated.empty() ? entry.names() : Strings{entry.host_meant_by(stated), entry.address};
  const auto stays_live = [&](const std::string& name) {
    return !name.empty() && is_exempt(name, dialled.port, client);
  };
  if (std::ranges::any_of(names, stays_live)) return Route::pass;

  const PortUse use = known_ports_.use_of({names.front(), dialled.port});
  switch (opening.protocol) {
    case Opening::Protocol::http:
    case Opening::Protocol::https:
      return Route::divert;
    case Opening::Protocol::tls:
      // It may be a database's. While recording, the origin is asked.
      return use == PortUse::web || (use == PortUse::unknown && !is_replaying()) ? Route::divert : Route::pass;
    case Opening::Protocol::undecided:
      return use == PortUse::web || begins_like_request(bytes) ? Route::divert : Route::pass;
    default:
      return Route::pass;
  }
}

Task<Route> Router::on_isolated_connect(Endpoint dialled, Client client) {
  const ClientEntry entry = book_->entry_for(dialled);
  const Endpoint& origin = entry.destination;
  const Listener listener = co_await listener_of(dialled_by(entry));
  if (listener == Listener::own) co_return book_->is_made_up(dialled.host) ? Route::divert : Route::pass;
  const bool held = co_await is_held(entry, client);
  const PortUse use = known_ports_.use_of(origin);
  const Strings names = entry.names();
  const bool passes =
      std::ranges::any_of(names, [&](const auto& name) { return is_exempt(name, origin.port, client); });
  if (held || (!passes && use != PortUse::other && may_be_stubbed(origin, client))) co_return Route::divert;
  if (is_loopback(dialled.host)) {
    co_return listener == Listener::none || passes || use == PortUse::other ? Route::pass : Route::divert;
  }
  // Replay cannot ask whether a port is open. A named host may be the client's own proxy, in whose place Ouli serves.
  const bool is_offline = is_replaying() && !passes;
  const bool may_be_web = use == PortUse::web || (use == PortUse::unknown && book_->is_made_up(dialled.host));
  if (listener == Listener::other || (is_offline && may_be_web)) co_return Route::divert;
  if (listener == Listener::none) co_return Route::refuse;
  if (!is_offline) co_return co_await probe(entry);
  const std::string label = host_and_port(origin.host, origin.port);
  engine_.note_lost_connection(origin, client.recording,
                               "no recording holds " + label + ", so a connection was refused");
  engine_.activity().remark("refused a connection; record it with --mode auto if it is HTTP, or else add " +
                            ("--pass-through " + shell_quote(label)));
  co_return Route::refuse;
}

/// A diverted connect succeeds at once, so Ouli tries the origin's port first.
Task<Route> Router::probe(ClientEntry entry) {
  const Endpoint& origin = entry.destination;
  const std::string label = host_and_port(origin.host, origin.port);
  // A client's own proxy need not be up, since Ouli serves in its place.
  if (dialer_.goes_by_proxy(origin) || origin.port == squid_port) co_return Route::divert;
  {
    const MutexLock lock(mutex_);
    if (open_ports_.contains(label)) co_return Route::divert;
  }
  Route route = Route::divert;  // An unknown name fails at its request, unless it is that of the client's own proxy.
  for (const std::string& host : entry.address.empty() ? entry.names() : Strings{entry.address}) {
    try {
      co_await net::resolve(host, settings_.limits.connect_timeout);
      route = Route::refuse;
      co_await dialer_.direct(host, origin.port);
      const MutexLock lock(mutex_);
      open_ports_.insert(label);
      co_return Route::divert;
    } catch (const net::NetError& error) {
      log::debug(error.what());
    }
  }
  co_return route;
}

Task<ClientEntry> Router::entry_for(Endpoint dialled, Client client) {
  ClientEntry entry = book_->entry_for(dialled);
  entry.proxy_authorization = basic_credentials(client.recording, settings_.token);
  entry.clock_skew = client.clock_skew;
  if (is_loopback(dialled.host)) {
    for (const std::string& name : entry.names()) dialer_.keep_direct({name, dialled.port});
  }
  if (!settings_.isolate || is_loopback(dialled.host)) {
    const bool held = co_await is_held(entry, client);
    entry.spares_other_protocols = !held;
  }
  co_return entry;
}

bool Router::is_exempt(const std::string& host, std::uint16_t port, const Client& client) const {
  return bypasses_proxy(client.no_proxy, host, port) || engine_.passes_through({.host = host, .port = port});
}

bool Router::is_ouli(const Endpoint& address) const {
  return std::ranges::any_of(listeners_, [&](const Endpoint& own) {
    if (own.port != address.port) return false;
    return own.host == address.host || (without_wildcard(own.host) != own.host && net::is_this_machine(address.host));
  });
}

bool Router::is_recorded(const Client& client, const std::function<bool(const Endpoint&)>& fits) {
  const auto origin_fits = [&](const std::string& fact) {
    const std::size_t blank = fact.find(' ');
    return fits(
        {fact.substr(blank + 1), static_cast<std::uint16_t>(parse_unsigned(fact.substr(0, blank)).value_or(0))});
  };
  return engine_.folder().find(origins_in, origin_fits, recording_of(client).name()).has_value();
}

Client Router::client_of(std::string_view environment) const {
  return Client::of(environment, settings_, listeners_[0].port);
}

Task<bool> Router::is_held(ClientEntry entry, Client client) {
  const std::uint16_t port = entry.destination.port;
  if (is_captured(entry.destination)) co_return true;
  Strings names = entry.names();
  const bool is_local = is_loopback(entry.destination.host);
  std::erase_if(names, [&](const std::string& name) { return is_exempt(name, port, client); });
  const auto names_it = [&](const std::string& glob) {
    return !glob.starts_with("*:") && glob != "*" && std::ranges::any_of(names, [&](const std::string& name) {
      return host_fits(port == 0 ? glob.substr(0, glob.rfind(':')) : glob, name, port);
    });
  };
  const bool is_stubbed = has_stub(client, names_it);
  if (is_stubbed && (port == 0 || known_ports_.use_of(entry.destination) == PortUse::web)) co_return true;

  bool held = false;
  const std::function<void()> search = [&] {
    held = is_recorded(client, [&](const Endpoint& origin) {
      if (port != 0 && origin.port != port) return false;
      if (is_local && is_loopback(without_wildcard(origin.host))) return !is_exempt(origin.host, port, client);
      return std::ranges::count(names, origin.host) > 0;
    });
  };
  co_await net::offload(search);
  // So TLS without ALPN counts as HTTP there.
  if (held && port != 0) known_ports_.learn(entry.destination, PortUse::web);
  co_return held;
}

bool Router::has_stub(const Client& client, const std::function<bool(const std::string&)>& fits) {
  const auto stubs_it = [&](const Rule& rule) { return (!rule.stubs.empty() || rule.fault) && fits(rule.host); };
  return std::ranges::any_of(settings_.rules, stubs_it) ||
         std::ranges::any_of(recording_of(client).added_rules().list(),
                             [&](const auto& added) { return stubs_it(added->rule); });
}

bool Router::may_be_stubbed(const Endpoint& origin, const Client& client) {
  const bool is_local = is_loopback(origin.host);
  return has_stub(client, [&](const std::string& glob) {
    return host_fits(glob, origin.host, origin.port) || (is_local && host_fits(glob, "localhost", origin.port));
  });
}

bool Router::needs_way_out(const Endpoint& origin, const Client& client) const {
  return client.is_remote || dialer_.goes_by_proxy(origin);
}

bool Router::is_captured(const Endpoint& origin) const {
  return std::ranges::any_of(settings_.capture, [&](const Endpoint& service) {
    return service.port == origin.port && is_loopback(without_wildcard(origin.host));
  });
}

Task<Listener> Router::listener_of(Endpoint origin) {
  if (is_captured(origin)) co_return Listener::other;
  // Without a run there is no reason to look a name up.
  if (!has_run_ && !is_loopback(origin.host) && !net::is_ip_address(origin.host)) co_return Listener::remote;
  if (sees_sockets_) co_return co_await own_servers_.listener_of(origin);
  if (has_run_ && is_loopback(origin.host)) {
    engine_.activity().remark("this kernel does not tell who listens on a port (sock_diag), so a server of the " +
                              std::string("run's own is recorded too; list it in --pass-through"));
  }
  co_return Listener::remote;
}

RecordingState& Router::recording_of(const Client& client) {
  const TestWorker* const worker = engine_.workers().find(client.recording);
  if (RecordingState* const entered = worker != nullptr ? worker->recording() : nullptr) return *entered;
  return engine_.registry().state(worker != nullptr || client.recording.empty() ? engine_.current().name
                                                                                : client.recording);
}

}  // namespace ouli::capture
