#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "storage/common/mutex.hpp"

// Guesses at a connection's protocol, from its first bytes and its port.
namespace ouli {

constexpr char tls_handshake_record = '\x16';
constexpr int squid_port = 3128;

struct Opening {
  /// `https` and `other` are told by ALPN too; `tls` is a handshake without it.
  enum class Protocol { undecided, http, https, tls, other };

  Protocol protocol = Protocol::undecided;
  std::string server_name;
};

Opening sniff(std::string_view first_bytes);
/// For a line that sniff() leaves undecided: whether the start of a request's target has come.
bool begins_like_request(std::string_view first_bytes);

/// What is customary on a port.
enum class PortUse { unknown, web, other };
PortUse use_of_port(std::uint16_t port);

/// Which destinations have proved to speak HTTP, and which have not. Thread-safe.
class KnownPorts {
 public:
  /// What is customary there, where nothing was learnt.
  PortUse use_of(const Endpoint& destination) const;
  void learn(const Endpoint& destination, PortUse use);

 private:
  mutable Mutex mutex_;
  std::map<std::pair<std::string, std::uint16_t>, PortUse> uses_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli
