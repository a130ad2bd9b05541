#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "proxy/capture/address_book.hpp"
#include "proxy/capture/run_processes.hpp"
#include "proxy/net/task.hpp"

namespace ouli::capture {

/// Who would accept a connection.
enum class Listener {
  remote,  ///< It is not on this machine, so nothing is known.
  none,    ///< The port is closed.
  other,   ///< A service of this machine that the run did not start.
  own,     ///< A process of the run: the application under test.
};

/// Finds the servers that the run itself has started. Thread-safe.
class OwnServers {
 public:
  OwnServers(const RunProcesses& processes, const AddressBook& book) : processes_(processes), book_(book) {}

  /// The host is a name or an address.
  Task<Listener> listener_of(Endpoint origin);

 private:
  Task<Listener> listener_at(Endpoint address);
  Task<Strings> addresses_of(Endpoint origin);

  const RunProcesses& processes_;
  const AddressBook& book_;
  Mutex mutex_;
  std::map<std::uint64_t, bool> is_own_ OULI_GUARDED_BY(mutex_);  ///< by the listener's inode
  std::map<std::string, Strings> resolved_ OULI_GUARDED_BY(mutex_);
};

/// Linux takes the wildcard address for loopback.
std::string without_wildcard(const std::string& host);

}  // namespace ouli::capture
