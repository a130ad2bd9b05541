#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"
#include "proxy/capture/entry.hpp"
#include "proxy/state/activity.hpp"
#include "proxy/state/run_end.hpp"

namespace ouli {

class Engine;
namespace capture {
class Router;
}

/// The interactions of one recording that nothing asked for.
struct Unused {
  std::string recording;
  std::vector<std::size_t> indexes;
};

/// How a run went.
struct RunReport {
  Totals totals;
  std::vector<Event> misses;
  std::vector<Unused> unused;
  Strings errors;  ///< recordings that could not be written or sealed; already logged
  Strings remarks;
  bool request_came = false;  ///< even one that its client gave up on, which no total counts
  bool had_workers = false;   ///< a test plugin told how each test ended
  Strings unused_files;       ///< recordings that no request was for
  std::vector<Event> bound;
  Strings changed_headers;  ///< that differ from the recorded ones, and do not count
  Strings local_services;   ///< on loopback, that were recorded
  Strings unused_rules;     ///< of the config file, that would steer an answer and selected no request
};

/// The running proxy: its listeners and threads. Its threads block every signal.
class Server {
 public:
  enum class Role { proxy, inspector };
  using Run = RunEnd;

  /// Listens before it returns. Throws Failure.
  Server(const Settings& settings, RuleReader read_rule, Role role = Role::proxy);
  ~Server();

  /// With the port that was picked.
  Endpoint address() const;
  /// Of its certificate authority. Only for a proxy.
  const std::string& certificate_pem() const;
  /// In the order of Settings::reverse.
  std::vector<Endpoint> reverse_addresses() const;

  Engine& engine();
  capture::Router& router();
  /// Runs `work` on one of the event loops. Thread-safe.
  void post(std::function<void()> work);
  /// Takes over a non-blocking socket whose client believes it has reached the entry's destination. Thread-safe, but
  /// not once stop() has begun.
  void serve_captured(int descriptor, ClientEntry entry);

  /// Drains briefly, seals, prunes and writes the --report file. Call it once.
  RunReport stop(Run run);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
