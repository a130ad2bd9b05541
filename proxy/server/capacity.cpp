#include "proxy/server/capacity.hpp"

#include <sys/resource.h>

#include <algorithm>

namespace ouli {

std::uint64_t most_connections(const Settings& settings) {
  // For recordings, origins and the clients that are being turned away.
  constexpr std::uint64_t most_reserved = 1024;
  rlimit descriptors{};
  if (getrlimit(RLIMIT_NOFILE, &descriptors) != 0) return settings.limits.connections;
  const std::uint64_t reserved = std::min<std::uint64_t>(descriptors.rlim_cur / 2, most_reserved);
  return std::min<std::uint64_t>(settings.limits.connections, descriptors.rlim_cur - reserved);
}

}  // namespace ouli
