#include "proxy/server/capacity.hpp"

#include <sched.h>
#include <sys/resource.h>

#include <algorithm>
#include <fstream>
#include <thread>

namespace ouli {

unsigned usable_cores() {
  cpu_set_t allowed;
  unsigned cores = std::thread::hardware_concurrency();
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cores = static_cast<unsigned>(CPU_COUNT(&allowed));
  std::uint64_t quota = 0;
  std::uint64_t period = 0;
  std::ifstream limit("/sys/fs/cgroup/cpu.max");
  if (limit >> quota >> period && period > 0) {
    cores = static_cast<unsigned>(std::min<std::uint64_t>(cores, (quota + period - 1) / period));
  }
  return std::max(cores, 1U);
}

std::uint64_t most_connections(const Settings& settings) {
  // For recordings, origins and the clients that are being turned away.
  constexpr std::uint64_t most_reserved = 1024;
  rlimit descriptors{};
  if (getrlimit(RLIMIT_NOFILE, &descriptors) != 0) return settings.limits.connections;
  const std::uint64_t reserved = std::min<std::uint64_t>(descriptors.rlim_cur / 2, most_reserved);
  return std::min<std::uint64_t>(settings.limits.connections, descriptors.rlim_cur - reserved);
}

}  // namespace ouli
