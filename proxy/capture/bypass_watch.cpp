#include "proxy/capture/bypass_watch.hpp"

#include <netdb.h>

#include <algorithm>
#include <condition_variable>

#include "preload/peer.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/error.hpp"
#include "proxy/net/resolver.hpp"
#include "proxy/state/test_workers.hpp"

namespace ouli::capture {
namespace {

constexpr auto period = std::chrono::milliseconds(20);
constexpr std::size_t most_allowed = 1 << 16;

bool resolves_to(const std::string& name, const std::string& address) {
  try {
    return std::ranges::count(net::resolve_now(name), address) > 0;
  } catch (const net::NetError&) {
    return false;
  }
}

/// Empty where it has none.
std::string name_of_address(const std::string& ip) {
  preload::PeerAddress address({net::ip_bytes(ip)}, AF_INET);
  std::array<char, NI_MAXHOST> name{};
  getnameinfo(address.get(), address.size(), name.data(), name.size(), nullptr, 0, NI_NAMEREQD);
  return to_lower(name.data());
}

/// The kernel shows an address, and the user has listed names. So each is looked up in the other direction.
bool was_exempted(Router& router, const ClientEntry& entry, const Endpoint& remote, const Client& client) {
  const auto stays_live = [&](const std::string& name) { return router.is_exempt(name, remote.port, client); };
  if (std::ranges::any_of(entry.names(), stays_live)) return true;
  Strings listed = router.engine().policy().settings.pass_through;
  listed.insert(listed.end(), client.no_proxy.begin(), client.no_proxy.end());
  if (listed.empty()) return false;
  return stays_live(name_of_address(remote.host)) || std::ranges::any_of(listed, [&](std::string name) {
           name = name.erase(0, name.find_first_not_of("*.")).substr(0, name.find_first_of(":/"));
           return stays_live(name) && resolves_to(name, remote.host);
         });
}

}  // namespace

BypassWatch::BypassWatch(Router& router) : router_(router) {
  thread_ = std::jthread([this](const std::stop_token& stop) {
    std::mutex unshared;
    std::unique_lock lock(unshared);
    std::condition_variable_any stopped;
    // The command may have inherited some of the connections that exist already.
    for (const net::OpenConnection& connection : net::used_connections()) seen_.insert(connection.inode);
    while (!stopped.wait_for(lock, stop, period, [&] { return stop.stop_requested(); })) {
      try {
        if (router_.has_run() && router_.engine().current().mode == Mode::replay) look();
      } catch (const std::exception& error) {
        log::error(std::string("cannot look for connections that go round Ouli: ") + error.what());
      }
    }
  });
}

void BypassWatch::allow(std::uint64_t inode) {
  const MutexLock lock(mutex_);
  if (allowed_.insert(inode).second) oldest_first_.push_back(inode);
  if (oldest_first_.size() <= most_allowed) return;
  allowed_.erase(oldest_first_.front());
  oldest_first_.pop_front();
}

bool BypassWatch::is_allowed(std::uint64_t inode) {
  const MutexLock lock(mutex_);
  return allowed_.contains(inode);
}

void BypassWatch::look() {
  std::set<std::uint64_t> open;
  std::set<std::uint64_t> suspects;
  const std::vector<net::OpenConnection> connections = net::used_connections();
  for (const auto& [inode, local, remote] : connections) {
    open.insert(inode);
    if (seen_.contains(inode) || router_.is_ouli(remote) || router_.is_ouli(local) || is_allowed(inode)) continue;
    // Where a server listens on its own end, the connection was accepted.
    if (!net::listener_at(local)) suspects.insert(inode);
  }
  seen_ = std::move(open);
  if (suspects.empty()) return;
  const std::map<std::uint64_t, pid_t> holders = router_.processes().holders_of(suspects);
  for (const net::OpenConnection& connection : connections) {
    const auto holder = holders.find(connection.inode);
    if (holder != holders.end()) judge(connection.remote, holder->second);
  }
}

void BypassWatch::judge(const Endpoint& remote, pid_t process) {
  Engine& engine = router_.engine();
  const std::string program = printable(trim(process_file(process, "comm")));
  const Client client = router_.client_of(process_file(process, "environ"));
  // A test without the plugin's marker may be live.
  const TestWorker* const worker = engine.workers().find(client.recording);
  if (worker != nullptr && worker->recording() == nullptr && worker->forwards()) return;
  if (net::is_this_machine(remote.host)) {
    // A server that is gone already cannot be told from the run's own.
    const std::optional<std::uint64_t> listener = net::listener_at(remote);
    if (!listener || !router_.processes().holders_of({*listener}).empty()) return;
  }
  const auto is_it = [&](const Endpoint& origin) {
    return origin.port == remote.port && resolves_to(origin.host, remote.host);
  };
  if (use_of_port(remote.port) != PortUse::web && !router_.is_recorded(client, is_it)) return;
  if (was_exempted(router_, router_.book()->entry_for(remote), remote, client)) return;

  const std::string message = program + " (process " + std::to_string(process) + ") went round Ouli to " +
                              host_and_port(remote.host, remote.port) +
                              R"(, and was answered live; "ouli run --isolate" captures it)";
  engine.note_lost_connection(remote, client.recording, message);
}

}  // namespace ouli::capture
