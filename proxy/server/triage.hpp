#pragma once

#include <memory>
#include <string>

#include "proxy/capture/entry.hpp"
#include "proxy/capture/sniff.hpp"
#include "proxy/engine/engine.hpp"
#include "proxy/net/stream.hpp"
#include "proxy/upstream/dialer.hpp"

namespace ouli {

/// Sorts one connection of an entry that carries any protocol. HTTP is left to the caller. The rest is forwarded
/// untouched, or in replay refused and reported. Its tasks throw NetError.
class Triage {
 public:
  /// `unread` holds what has come from the client and is not dealt with.
  Triage(Engine& engine, Dialer& dialer, KnownPorts& known, ClientEntry& entry, std::string& unread)
      : engine_(engine), dialer_(dialer), known_(known), entry_(entry), unread_(unread) {}

  /// Gives the entry the TLS server name. False where the connection has been served to its end.
  Task<bool> admits(net::Stream& client, bool is_own_server);
  bool has_server_name() const { return has_server_name_; }
  /// Whether it admitted TLS without knowing what is inside.
  bool doubts() const { return doubts_; }
  /// The same question for such a connection, once TLS is open. Any other protocol is then encrypted anew.
  Task<bool> admits_inside(net::Stream& client);
  /// Clients of other protocols often have trust stores of their own.
  void note_broken_handshake();

 private:
  /// Counts the connection as a miss.
  void report_refusal();
  Task<Opening> listen_to(net::Stream& client, Duration patience);
  Task<bool> await_either(net::Stream& client);
  Task<bool> await_client(net::Stream& client);
  Task<PortUse> ask_origin();
  Task<std::unique_ptr<net::Stream>> dial();
  Task<> forward(net::Stream& client, std::unique_ptr<net::Stream> origin);
  /// Whether what is not HTTP must not reach its origin.
  bool refuses_others() const { return mode_ == Mode::replay && !entry_.spares_other_protocols; }
  /// By any of its names.
  bool passes_through() const;
  bool passes_through(const std::string& host) const;
  std::string label() const;

  Engine& engine_;
  Dialer& dialer_;
  KnownPorts& known_;
  ClientEntry& entry_;
  std::string& unread_;
  const Mode mode_ = engine_.current().mode;
  bool ended_ = false;  ///< the client has stopped sending, or Ouli is stopping
  bool has_server_name_ = false;
  bool doubts_ = false;
  bool opened_tls_ = false;
};

}  // namespace ouli
