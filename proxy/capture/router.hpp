#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <set>
#include <string>

#include "preload/protocol.hpp"
#include "proxy/capture/client.hpp"
#include "proxy/capture/own_servers.hpp"
#include "proxy/capture/sniff.hpp"
#include "proxy/engine/engine.hpp"
#include "proxy/upstream/dialer.hpp"

namespace ouli::capture {

using preload::Route;

/// Decides what is live and what comes to Ouli, for every way in: the proxy's port, the preloaded library and
/// --isolate. Thread-safe.
class Router {
 public:
  /// `listeners` are Ouli's own, the main one first.
  Router(Engine& engine, Dialer& dialer, std::vector<Endpoint> listeners);

  struct Finding {
    OriginKind kind = OriginKind::service;
    bool lasts = true;  ///< False while the port is closed, since the run may yet listen there.
  };
  /// For a request or a tunnel that has come to Ouli.
  Task<Finding> kind_behind(Endpoint origin, std::string recording);

  // The questions of the library, in the order in which a connection asks them.

  struct Decision {
    Route route = Route::pass;
    std::string address;  ///< Unless it is empty, it takes the place of the client's name or address.
  };
  Task<Decision> on_lookup(std::string name, Client client);
  Decision on_looked_up(const std::string& name, const Strings& addresses, const Client& client);
  Task<Decision> on_connect(Endpoint dialled, Client client);
  /// Empty where the address is not made up, or its name has no real one.
  Task<std::string> real_address_of(std::string address);
  Route on_first_write(const Endpoint& dialled, std::string_view bytes, const Client& client);

  /// For a TCP connection under --isolate, which cannot be watched.
  Task<Route> on_isolated_connect(Endpoint dialled, Client client);

  /// For a connection that was diverted.
  Task<ClientEntry> entry_for(Endpoint dialled, Client client);

  /// Whether the user has asked, by NO_PROXY or --pass-through, that the host stay live.
  bool is_exempt(const std::string& host, std::uint16_t port, const Client& client) const;
  bool is_ouli(const Endpoint& address) const;
  /// Whether a recording holds an origin that fits. It reads files, so call it off an event loop.
  bool is_recorded(const Client& client, const std::function<bool(const Endpoint&)>& fits);
  Client client_of(std::string_view environment) const;

  /// Whether some process is known to belong to a run. A daemon whose clients only have HTTP_PROXY set has none.
  bool has_run() const { return has_run_; }
  /// Whether the kernel answers Ouli's questions about sockets.
  bool sees_sockets() const { return sees_sockets_; }
  void note_run() { has_run_ = true; }

  Engine& engine() { return engine_; }
  /// Shared, since a lookup under --isolate may outlast the server.
  const std::shared_ptr<AddressBook>& book() const { return book_; }
  RunProcesses& processes() { return processes_; }
  KnownPorts& known_ports() { return known_ports_; }

 private:
  /// Whether a recording, a stub for that host, or --capture claims one of the entry's names. Port 0 is any.
  Task<bool> is_held(ClientEntry entry, Client client);
  bool has_stub(const Client& client, const std::function<bool(const std::string& host_glob)>& fits);
  bool may_be_stubbed(const Endpoint& origin, const Client& client);
  /// Whether the client may be unable to reach the origin by itself.
  bool needs_way_out(const Endpoint& origin, const Client& client) const;
  bool is_captured(const Endpoint& origin) const;
  Task<Listener> listener_of(Endpoint origin);
  Task<Route> probe(ClientEntry entry);
  RecordingState& recording_of(const Client& client);
  bool is_replaying() const { return engine_.current().mode == Mode::replay; }

  Engine& engine_;
  Dialer& dialer_;
  const Settings& settings_;
  const std::vector<Endpoint> listeners_;
  const bool sees_sockets_;
  std::atomic<bool> has_run_ = false;
  const std::shared_ptr<AddressBook> book_ = std::make_shared<AddressBook>();
  RunProcesses processes_;
  OwnServers own_servers_{processes_, *book_};
  KnownPorts known_ports_;
  Mutex mutex_;
  std::set<std::string> open_ports_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli::capture
