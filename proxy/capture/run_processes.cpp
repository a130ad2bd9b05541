#include "proxy/capture/run_processes.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "preload/protocol.hpp"
#include "proxy/base/text.hpp"
#include "proxy/capture/client.hpp"

namespace ouli::capture {
namespace {

namespace fs = std::filesystem;

/// A process may end while its folder is read.
template <typename Visit>
void for_each_file(const fs::path& folder, Visit visit) {
  std::error_code gone;
  for (fs::directory_iterator entry(folder, gone); entry != fs::directory_iterator(); entry.increment(gone)) {
    visit(entry->path());
  }
}

}  // namespace

void RunProcesses::adopt(pid_t command) {
  rlimit limit{};
  if (prlimit(command, RLIMIT_LOCKS, nullptr, &limit) != 0) return;
  limit.rlim_cur = preload::run_mark(own_port_);
  all_are_marked_ = prlimit(command, RLIMIT_LOCKS, &limit, nullptr) == 0;
}

bool RunProcesses::includes(pid_t process) const {
  if (process == getpid()) return false;
  rlimit limit{};
  if (prlimit(process, RLIMIT_LOCKS, nullptr, &limit) != 0) return false;
  if (limit.rlim_cur == preload::run_mark(own_port_)) return true;
  if (all_are_marked_) return false;
  // The library marks what a shell starts after `ouli env`, but a static program does not load it.
  const Strings urls = values_in(process_file(process, "environ"), "OULI_URL");
  return !urls.empty() && urls.front().ends_with(':' + std::to_string(own_port_));
}

std::map<std::uint64_t, pid_t> RunProcesses::holders_of(const std::set<std::uint64_t>& sockets) const {
  constexpr std::string_view prefix = "socket:[";
  std::map<std::uint64_t, pid_t> holders;
  for_each_file("/proc", [&](const fs::path& folder) {
    const auto process = static_cast<pid_t>(parse_unsigned(folder.filename().string()).value_or(0));
    if (process == 0 || holders.size() == sockets.size() || !includes(process)) return;
    for_each_file(folder / "fd", [&](const fs::path& descriptor) {
      std::error_code closed;
      const std::string target = fs::read_symlink(descriptor, closed);
      if (!target.starts_with(prefix)) return;
      const auto inode = parse_unsigned(target.substr(prefix.size(), target.size() - prefix.size() - 1));
      if (inode && sockets.contains(*inode)) holders.emplace(*inode, process);
    });
  });
  return holders;
}

std::string process_file(pid_t process, const std::string& name) {
  std::ostringstream content;
  content << std::ifstream("/proc/" + std::to_string(process) + '/' + name, std::ios::binary).rdbuf();
  return std::move(content).str();
}

}  // namespace ouli::capture
