#include "proxy/server/server.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <deque>
#include <thread>

#include "proxy/base/log.hpp"
#include "proxy/net/socket.hpp"
#include "proxy/server/connection.hpp"
#include "proxy/server/report.hpp"
#include "proxy/state/test_workers.hpp"
#include "proxy/upstream/origins.hpp"
#include "storage/common/platform.hpp"

namespace ouli {
namespace {

constexpr auto drain_time = std::chrono::seconds(2);

/// One thread, and what belongs to its loop.
struct Worker {
  explicit Worker(Dialer& dialer) : origins(std::in_place, dialer) {}

  Task<> wind_down() {
    loop.cancel_all();
    while (loop.tasks() > 1) co_await net::yield();
    origins.reset();
    loop.stop();
  }

  net::Loop loop;
  std::optional<PooledOrigins> origins;
  std::thread thread;
};

/// Threads that start while it lives take no signal, except those that report their own faults.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t blocked;
    sigfillset(&blocked);
    for (const int fault : {SIGBUS, SIGSEGV, SIGFPE, SIGILL}) sigdelset(&blocked, fault);
    pthread_sigmask(SIG_BLOCK, &blocked, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

/// Limits::connections, or fewer where descriptors would run out first.
std::uint64_t most_connections(const Settings& settings) {
  // For recordings, origins and the clients that are being turned away.
  constexpr std::uint64_t most_reserved = 1024;
  rlimit descriptors{};
  if (getrlimit(RLIMIT_NOFILE, &descriptors) != 0) return settings.limits.connections;
  const std::uint64_t reserved = std::min<std::uint64_t>(descriptors.rlim_cur / 2, most_reserved);
  return std::min<std::uint64_t>(settings.limits.connections, descriptors.rlim_cur - reserved);
}

/// So that the first request need not wait for it, and a wrong key is an error at once.
void open_default_recording(Engine& engine) {
  const Settings& settings = engine.policy().settings;
  if (settings.mode == Mode::record || settings.name_by_hash) return;
  RecordingState& state = engine.registry().state(settings.name);
  try {
    state.load(state.lock());
  } catch (const Failure& failure) {
    if (failure.code() == ErrorCode::key) throw;
    log::error(failure.what());
  }
}

}  // namespace

struct Server::State {
  State(const Settings& given, RuleReader read_rule, Role role)
      : engine(given),
        settings(engine.policy().settings),
        dialer(settings),
        authority(role == Role::proxy ? std::make_unique<tls::Authority>(settings.ca_dir) : nullptr),
        interceptor(authority ? std::make_unique<tls::Interceptor>(*authority) : nullptr),
        api{engine, authority ? authority->certificate_pem() : "", role == Role::proxy, read_rule},
        services{engine, dialer, api, interceptor.get()} {}

  Task<> accept(net::Listener& listener, Arrival arrival) {
    while (true) {
      const std::optional<int> descriptor = co_await listener.accept();
      if (!descriptor) co_return;
      admit(*descriptor, arrival);
    }
  }

  /// Thread-safe.
  void admit(int client, const Arrival& arrival) {
    Worker& worker = workers[accepted++ % workers.size()];
    if (connections() >= connection_limit) {
      worker.loop.post([this, client] { net::spawn(refuse(client)); });
      return;
    }
    ++connections();
    worker.loop.post([this, &worker, arrival, client] { net::spawn(serve(worker, client, arrival)); });
  }

  Task<> refuse(int descriptor) { co_await turn_away(engine, net::adopt(descriptor), too_many_connections()); }

  Task<> serve(Worker& worker, int descriptor, Arrival arrival) {
    const std::unique_ptr<State, void (*)(State*)> counted(this, [](State* state) { --state->connections(); });
    co_await serve_connection(services, *worker.origins, net::adopt(descriptor), std::move(arrival));
  }

  Refusal too_many_connections() const {
    const bool by_setting = connection_limit == settings.limits.connections;
    return {503, Cause::limit,
            "there are " + std::to_string(connection_limit) + " connections already (" +
                (by_setting ? "limits.connections" : "the limit on open files, ulimit -n") + ")"};
  }

  void halt() {
    std::atomic<bool> closed = false;
    workers.front().loop.post([&] {
      for (net::Listener& listener : listeners) listener.close();
      for (Worker& worker : workers) worker.loop.post([&worker] { worker.loop.drain(); });
      closed = true;
    });
    const net::Clock::time_point deadline = net::Clock::now() + drain_time;
    while (!closed || (connections() > 0 && net::Clock::now() < deadline)) {
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    }
    for (Worker& worker : workers) worker.loop.post([&worker] { net::spawn(worker.wind_down()); });
    for (Worker& worker : workers) worker.thread.join();
  }

  std::atomic<std::uint64_t>& connections() { return engine.activity().connections; }

  Engine engine;
  const Settings& settings;
  Dialer dialer;
  std::unique_ptr<tls::Authority> authority;
  std::unique_ptr<tls::Interceptor> interceptor;
  control::Service api;
  Services services;
  std::optional<capture::Router> router;  ///< once the listeners have their ports
  std::optional<capture::BypassWatch> watch;
  std::deque<Worker> workers;
  std::deque<net::Listener> listeners;  ///< the main one first; all on the first worker
  const std::uint64_t connection_limit = most_connections(settings);
  std::atomic<std::size_t> accepted = 0;
};

Server::Server(const Settings& given, RuleReader read_rule, Role role)
    : state_(std::make_unique<State>(given, read_rule, role)) {
  const SignalsBlocked blocked;
  State& state = *state_;
  const Settings& settings = state.settings;
  const unsigned threads = settings.threads != 0 ? settings.threads : platform::usable_cores();
  while (state.workers.size() < threads) state.workers.emplace_back(state.dialer);

  net::Loop& first = state.workers.front().loop;
  const auto listen = [&](const Endpoint& endpoint, const Arrival& arrival) {
    net::Listener& listener = state.listeners.emplace_back(first, endpoint);
    state.dialer.forbid(listener.address());
    first.post([&state, &listener, arrival] { net::spawn(state.accept(listener, arrival)); });
  };
  listen(settings.listen, {});
  state.services.own_port = address().port;
  if (role == Role::proxy) {
    for (const ReverseListener& reverse : settings.reverse) listen(reverse.listen, &reverse);
    open_default_recording(state.engine);
  }
  std::vector<Endpoint> addresses = reverse_addresses();
  addresses.insert(addresses.begin(), address());
  state.services.router = &state.router.emplace(state.engine, state.dialer, std::move(addresses));
  if (role == Role::proxy && !settings.isolate) state.services.watch = &state.watch.emplace(*state.router);
  // Clients that fail on a miss are a run, even if none of them loads the library.
  if (!settings.miss_list.empty()) state.router->note_run();
  for (Worker& worker : state.workers) worker.thread = std::thread([&worker] { worker.loop.run(); });
}

Server::~Server() {
  if (state_->workers.front().thread.joinable()) stop(Run::failed);
}

Endpoint Server::address() const { return state_->listeners.front().address(); }

const std::string& Server::certificate_pem() const { return state_->authority->certificate_pem(); }

std::vector<Endpoint> Server::reverse_addresses() const {
  std::vector<Endpoint> addresses;
  for (std::size_t i = 1; i < state_->listeners.size(); ++i) addresses.push_back(state_->listeners[i].address());
  return addresses;
}

Engine& Server::engine() { return state_->engine; }

capture::Router& Server::router() { return *state_->router; }

void Server::post(std::function<void()> work) { state_->workers.front().loop.post(std::move(work)); }

void Server::serve_captured(int descriptor, ClientEntry entry) { state_->admit(descriptor, std::move(entry)); }

RunReport Server::stop(Run run) {
  const SignalsBlocked blocked;
  state_->halt();
  state_->watch.reset();
  RunReport report = conclude(state_->settings, state_->engine.registry(), state_->engine.activity(), run);
  report.request_came = state_->services.request_came;
  report.had_workers = state_->engine.workers().any();
  if (!state_->settings.report.empty()) write_report(state_->settings.report, report);
  return report;
}

}  // namespace ouli
