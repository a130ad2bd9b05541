#include "proxy/upstream/origins.hpp"

#include <algorithm>
#include <unordered_map>

#include "proxy/base/http.hpp"
#include "proxy/http1/client.hpp"
#include "proxy/http2/client.hpp"
#include "proxy/http2/resend.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/upstream/dialer.hpp"

namespace ouli {
namespace {

constexpr auto idle_life = std::chrono::seconds(30);
/// A request that cannot be sent twice takes no link that the origin may be about to close. Many close after 5 s.
constexpr auto surely_open_for = std::chrono::seconds(4);
constexpr auto sweep_period = std::chrono::seconds(1);
constexpr std::size_t most_idle_links = 128;

struct IdleLink {
  std::unique_ptr<http1::Link> link;
  net::Clock::time_point since;
};

/// The connections to one origin.
struct Pool {
  bool unused() const { return idle.empty() && multiplexed.empty() && !dialing; }

  std::vector<IdleLink> idle;  ///< the latest last
  std::vector<std::shared_ptr<http2::Client>> multiplexed;
  bool lacks_http2 = false;
  bool dialing = false;
  net::Signal dialed;
};

}  // namespace

struct PooledOrigins::State final : http1::LinkSource {
  explicit State(Dialer& given) : dialer(given) {}

  Task<std::unique_ptr<http1::Link>> fresh_link(const RequestHead& request) override {
    Dialer::Connection connection = co_await dialer.connect(request, false);
    co_return link_over(std::move(connection));
  }

  void keep(const RequestHead& request, std::unique_ptr<http1::Link> link) override {
    if (idle_links >= most_idle_links) return;
    link->used_before = true;
    link->reader.shrink();
    pool_for(dialer.pool_key(request)).idle.push_back({std::move(link), net::Clock::now()});
    ++idle_links;
  }

  Pool& pool_for(const std::string& key) {
    if (!sweeper) sweeper.emplace([this] { sweep(); });
    if (pools.empty()) sweeper->arm(sweep_period);
    return pools[key];
  }

  void sweep() {
    const net::Clock::time_point oldest = net::Clock::now() - idle_life;
    for (auto& [key, pool] : pools) {
      idle_links -= std::erase_if(
          pool.idle, [&](const IdleLink& idle) { return idle.since < oldest || !idle.link->stream->quiet(); });
      std::erase_if(pool.multiplexed, [](const auto& client) { return !client->alive(); });
    }
    std::erase_if(pools, [](const auto& entry) { return entry.second.unused(); });
    if (!pools.empty()) sweeper->arm(sweep_period);
  }

  std::unique_ptr<http1::Link> link_over(Dialer::Connection connection) const {
    auto link = std::make_unique<http1::Link>(std::move(connection.stream), dialer.settings().limits);
    if (connection.to_proxy) link->proxy_headers = dialer.proxy_headers();
    return link;
  }

  std::unique_ptr<http1::Link> take_idle(const std::string& key, bool can_retry) {
    std::vector<IdleLink>& idle = pool_for(key).idle;
    while (!idle.empty() && (can_retry || net::Clock::now() - idle.back().since < surely_open_for)) {
      std::unique_ptr<http1::Link> link = std::move(idle.back().link);
      idle.pop_back();
      --idle_links;
      if (link->stream->quiet()) return link;
    }
    return nullptr;
  }

  /// Null where the origin speaks only HTTP/1.1; `spare` then gets the connection that told so, if it can be used.
  /// Requests that come meanwhile wait, to share the connection.
  Task<std::shared_ptr<http2::Client>> multiplexed(const RequestHead& request, const std::string& key,
                                                   std::unique_ptr<http1::Link>& spare) {
    while (pool_for(key).dialing) co_await pool_for(key).dialed.wait();
    Pool& pool = pool_for(key);
    for (const auto& client : pool.multiplexed) {
      if (client->alive() && client->has_room()) co_return client;
    }
    if (pool.lacks_http2) co_return nullptr;

    std::shared_ptr<http2::Client> client;
    std::exception_ptr failure;
    pool.dialing = true;
    try {
      client = co_await dial_http2(request, spare);
      pool.lacks_http2 = !client;
      if (client) pool.multiplexed.push_back(client);
    } catch (...) {
      failure = std::current_exception();
    }
    pool.dialing = false;
    pool.dialed.notify();
    if (failure) std::rethrow_exception(failure);
    co_return client;
  }

  Task<std::shared_ptr<http2::Client>> dial_http2(const RequestHead& request, std::unique_ptr<http1::Link>& spare) {
    Dialer::Connection connection = co_await dialer.connect(request, true);
    if (connection.http2 || request.scheme == "http") {
      co_return co_await http2::Client::start(std::move(connection.stream), dialer.settings().limits);
    }
    spare = link_over(std::move(connection));
    co_return nullptr;
  }

  // The origin gets the client's HTTP version where it can, so that it answers as it would without a proxy.
  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body) {
    const std::string key = dialer.pool_key(request);
    std::unique_ptr<http1::Link> link;
    if (request.version == HttpVersion::http2) {
      const std::shared_ptr<http2::Client> client = co_await multiplexed(request, key, link);
      if (client) co_return client->open(request, has_body);
    }
    // Through an upstream proxy a WebSocket needs a tunnel, which a pooled link is not.
    if (!link && kind_of(request) != Kind::websocket) {
      link = take_idle(key, !has_body && is_idempotent_method(request.method));
    }
    if (!link) link = co_await fresh_link(request);
    co_return co_await http1::open(std::move(link), *this, request, has_body);
  }

  Dialer& dialer;
  std::unordered_map<std::string, Pool> pools;
  std::size_t idle_links = 0;
  std::optional<net::Watchdog> sweeper;
};

PooledOrigins::PooledOrigins(Dialer& dialer) : state_(std::make_unique<State>(dialer)) {}
PooledOrigins::~PooledOrigins() = default;

Task<std::unique_ptr<Upstream>> PooledOrigins::open(const RequestHead& request, bool has_body) {
  std::unique_ptr<Upstream> upstream = co_await state_->open(request, has_body);
  if (request.version != HttpVersion::http2) co_return upstream;
  co_return http2::resending(std::move(upstream),
                             [this, &request, has_body] { return state_->open(request, has_body); });
}

}  // namespace ouli
