#include "proxy/upstream/origins.hpp"

#include <algorithm>
#include <unordered_map>

#include "proxy/base/http.hpp"
#include "proxy/http1/client.hpp"
#include "proxy/http2/client.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/upstream/dialer.hpp"
#include "proxy/upstream/resend.hpp"

namespace ouli {
namespace {

constexpr auto idle_life = std::chrono::seconds(30);
/// A request that cannot be sent twice takes no link that the origin may be about to close. Many close after 5 s.
constexpr auto surely_open_for = std::chrono::seconds(4);
constexpr auto way_to_origin = std::chrono::seconds(1);
constexpr auto sweep_period = std::chrono::seconds(1);
constexpr std::size_t most_idle_links = 128;

struct IdleLink {
  /// Whether the origin will not close it before a request gets there, going by what it said or else by `guess`.
  bool lasts(Duration guess) const {
    const std::optional<Duration> stated = link->idle_timeout;
    const Duration life = stated ? *stated - std::min<Duration>(*stated / 2, way_to_origin) : guess;
    return net::Clock::now() - since < life;
  }

  std::unique_ptr<http1::Link> link;
  net::Clock::time_point since;
};

struct OutgoingRequest {
  const RequestHead& head;
  bool has_body;
  const ClientHop& hop;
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

struct PooledOrigins::State {
  State(Dialer& given, Users users) : dialer(given), is_shared(users == Users::all_clients) {}

  void keep(const std::string& key, std::unique_ptr<http1::Link> link) {
    if (idle_links >= most_idle_links) return;
    link->used_before = true;
    link->reader.shrink();
    pool_for(key).idle.push_back({std::move(link), net::Clock::now()});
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
      idle_links -= std::erase_if(pool.idle, [&](const IdleLink& idle) {
        return (is_shared && idle.since < oldest) || !idle.link->stream->quiet();
      });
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

  std::unique_ptr<http1::Link> take_idle(const std::string& key, const OutgoingRequest& request) {
    // Through an upstream proxy an upgrade needs a tunnel, which a pooled link is not.
    if (asks_for_upgrade(request.head, request.hop) && (is_shared || dialer.settings().upstream_proxy)) return nullptr;
    // It could not be sent again, and beside such a body a handshake costs little.
    const bool is_long = request.has_body && content_length(request.head.headers).value_or(0) > most_resent_bytes;
    if (is_long && is_shared) return nullptr;
    const Duration guess = !is_shared || is_idempotent_method(request.head.method) ? Duration::max() : surely_open_for;
    std::vector<IdleLink>& idle = pool_for(key).idle;
    while (!idle.empty() && idle.back().lasts(guess)) {
      std::unique_ptr<http1::Link> link = std::move(idle.back().link);
      idle.pop_back();
      --idle_links;
      if (link->stream->quiet()) return link;
    }
    return nullptr;
  }

  /// Null where the origin speaks only HTTP/1.1; `spare` then gets the connection that told so, if it can be used.
  /// Requests that come meanwhile wait, to share the connection.
  Task<std::shared_ptr<http2::Client>> multiplexed(const OutgoingRequest& request, const std::string& key,
                                                   std::unique_ptr<http1::Link>& spare) {
    while (pool_for(key).dialing) co_await pool_for(key).dialed.wait();
    Pool& pool = pool_for(key);
    for (const auto& client : pool.multiplexed) {
      if (client->alive() && client->has_room()) co_return client;
    }
    if (pool.lacks_http2) co_return nullptr;

    const net::Busy busy(pool.dialing, pool.dialed);
    Dialer::Connection connection = co_await dialer.connect(request.head, request.hop, true);
    std::shared_ptr<http2::Client> client;
    if (connection.http2 || request.head.scheme == "http") {
      client = co_await http2::Client::start(std::move(connection.stream), dialer.settings().limits);
    } else {
      spare = link_over(std::move(connection));
    }
    pool.lacks_http2 = !client;
    if (client) pool.multiplexed.push_back(client);
    co_return client;
  }

  // The origin gets the client's HTTP version where it can, so that it answers as it would without a proxy.
  Task<std::unique_ptr<Upstream>> open(OutgoingRequest request, net::Remedy remedy) {
    std::string key = dialer.pool_key(request.head, request.hop);
    std::unique_ptr<http1::Link> link;
    if (request.head.version == HttpVersion::http2 && remedy != net::Remedy::http1) {
      const std::shared_ptr<http2::Client> client = co_await multiplexed(request, key, link);
      if (client) co_return client->open(request.head, request.has_body, request.hop);
    }
    if (!link && remedy == net::Remedy::none) link = take_idle(key, request);
    if (!link) {
      Dialer::Connection connection = co_await dialer.connect(request.head, request.hop, false);
      link = link_over(std::move(connection));
    }
    http1::KeepLink put_back = [this, key = std::move(key)](std::unique_ptr<http1::Link> used) {
      keep(key, std::move(used));
    };
    co_return co_await http1::open(std::move(link), std::move(put_back), request.head, request.has_body, request.hop);
  }

  Dialer& dialer;
  const bool is_shared;
  std::unordered_map<std::string, Pool> pools;
  std::size_t idle_links = 0;
  std::optional<net::Watchdog> sweeper;
};

PooledOrigins::PooledOrigins(Dialer& dialer, Users users) : state_(std::make_unique<State>(dialer, users)) {}
PooledOrigins::~PooledOrigins() = default;

Task<std::unique_ptr<Upstream>> PooledOrigins::open(const RequestHead& request, bool has_body, const ClientHop& hop) {
  const OutgoingRequest outgoing{request, has_body, hop};
  std::unique_ptr<Upstream> upstream = co_await state_->open(outgoing, net::Remedy::none);
  if (request.version != HttpVersion::http2 && !is_idempotent_method(request.method)) co_return upstream;
  co_return resending(std::move(upstream),
                      [this, outgoing](net::Remedy remedy) { return state_->open(outgoing, remedy); });
}

}  // namespace ouli
