#pragma once

#include <map>
#include <string>

#include "proxy/capture/entry.hpp"
#include "storage/common/mutex.hpp"

namespace ouli::capture {

/// Remembers which name each address stands for, since a client connects to an address and a recording holds names.
/// Thread-safe.
class AddressBook {
 public:
  /// An IPv4 and an IPv6 address that lead nowhere and stand for this name alone; none once they have run out.
  Strings make_up(const std::string& name, const Strings& aliases = {});
  bool is_made_up(const std::string& address) const;
  void note_lookup(const std::string& name, const Strings& addresses);

  /// The addresses that /etc/hosts gives a name.
  Strings listed(const std::string& name) const;
  /// All that is known of an address and port, but who dialled it.
  ClientEntry entry_for(const Endpoint& dialled) const;

 private:
  void read_hosts_file() const OULI_REQUIRES(mutex_);

  mutable Mutex mutex_;
  std::map<std::string, unsigned> numbers_ OULI_GUARDED_BY(mutex_);
  std::map<std::string, Strings> made_up_ OULI_GUARDED_BY(mutex_);       ///< a name and its aliases, by address
  mutable std::map<std::string, Strings> real_ OULI_GUARDED_BY(mutex_);  ///< names by address, the latest lookup first
  mutable std::map<std::string, Strings> listed_ OULI_GUARDED_BY(mutex_);
  mutable bool has_read_hosts_ OULI_GUARDED_BY(mutex_) = false;
};

}  // namespace ouli::capture
