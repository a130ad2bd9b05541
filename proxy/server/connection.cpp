#include "proxy/server/connection.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/engine/control_headers.hpp"
#include "proxy/http1/downstream.hpp"
#include "proxy/http2/downstream.hpp"
#include "proxy/server/client_clock.hpp"
#include "proxy/server/reverse.hpp"
#include "proxy/server/splice.hpp"
#include "proxy/upstream/client_origins.hpp"

namespace ouli {
namespace {

constexpr std::string_view tunnel_is_open = "HTTP/1.1 200 Connection established\r\n\r\n";
constexpr char tls_handshake_record = '\x16';
constexpr auto patience_when_full = std::chrono::seconds(1);

/// Where the requests inside a CONNECT go.
struct Tunnel {
  Endpoint origin;
  std::string proxy_authorization;
  Duration clock_skew{};
};

Task<> challenge(Exchange& exchange, Refusal refusal) {
  log::info(std::string("auth: ") + refusal.what());
  co_await send_refusal(exchange, refusal);
}

class ClientConnection {
 public:
  ClientConnection(const Services& services, Origins& origins, std::unique_ptr<net::Stream> stream,
                   const ReverseListener* reverse)
      : services_(services),
        engine_(services.engine),
        settings_(services.engine.policy().settings),
        origins_(origins, services.dialer),
        stream_(std::move(stream)),
        reverse_(reverse) {}

  Task<> run() {
    if (reverse_ != nullptr) {
      const bool entered = co_await enter(reverse_->listen.host);
      if (!entered) co_return;
    }
    Sequel sequel = co_await serve_http1();
    if (sequel == Sequel::tunnel) {
      const bool entered = co_await enter(tunnel_->origin.host);
      if (!entered) co_return;
      sequel = co_await serve_http1();
    }
    if (sequel != Sequel::http2) co_return;
    const std::function<Task<>(Exchange&)> handler = [this](Exchange& exchange) { return route(exchange); };
    co_await http2::serve(*stream_, unread_, settings_.limits, handler);
  }

 private:
  /// What follows HTTP/1 on the connection.
  enum class Sequel { nothing, tunnel, http2 };

  Task<Sequel> serve_http1() {
    http1::Downstream downstream(*stream_, unread_, settings_.limits);
    unread_ = std::string();
    while (true) {
      std::optional<Refusal> refusal;
      try {
        const http1::Downstream::Next next = co_await downstream.next();
        if (next == http1::Downstream::Next::closed) co_return Sequel::nothing;
        if (next == http1::Downstream::Next::http2) {
          unread_ = downstream.buffered();
          co_return Sequel::http2;
        }
      } catch (const Refusal& thrown) {
        refusal = thrown;
      }
      if (refusal) {
        co_await engine_.refuse(downstream, *refusal);
      } else if (downstream.request.method != "CONNECT") {
        co_await route(downstream);
      } else {
        const std::optional<Sequel> sequel = co_await connect(downstream);
        if (sequel) co_return *sequel;
      }
    }
  }

  Task<> route(Exchange& exchange) {
    if (reverse_ != nullptr) return serve_reversed(exchange);
    RequestHead& request = exchange.request;
    if (tunnel_) {
      request.scheme = over_tls_ ? "https" : "http";
      request.host = tunnel_->origin.host;
      request.port = tunnel_->origin.port;
      if (exchange.proxy_authorization.empty()) exchange.proxy_authorization = tunnel_->proxy_authorization;
      if (over_tls_) exchange.hop.server_name = stream_->server_name();
      if (!find_header(request.headers, "host")) set_header(request.headers, "Host", authority_of(request));
    }
    const bool is_own = request.port == services_.own_port && request.target.starts_with("/__ouli");
    return request.scheme.empty() || is_own ? services_.api.serve(exchange) : proxy(exchange);
  }

  Task<> serve_reversed(Exchange& exchange) {
    ReverseExchange reversed(exchange, *reverse_, over_tls_);
    co_await proxy(reversed);
  }

  Task<> proxy(Exchange& exchange) {
    exchange.clock_skew =
        take_clock_skew(exchange.request.headers).value_or(tunnel_ ? tunnel_->clock_skew : Duration());
    const std::optional<Refusal> refusal = objection(exchange);
    return refusal ? refuse(exchange, *refusal) : engine_.serve(exchange, origins_);
  }

  /// Many clients send credentials only once they are asked for them, so that is no failure.
  Task<> refuse(Exchange& exchange, const Refusal& refusal) {
    const bool is_challenge = refusal.status == 407 && exchange.proxy_authorization.empty();
    return is_challenge ? challenge(exchange, refusal) : engine_.refuse(exchange, refusal);
  }

  std::optional<Refusal> objection(const Exchange& exchange) const {
    const std::string& token = settings_.token;
    if (!token.empty() &&
        !control::token_matches(proxy_credentials(exchange.proxy_authorization, token).token, token)) {
      return Refusal(407, Cause::auth, "the token is missing or wrong; give it as the password in the proxy's URL");
    }
    if (services_.interceptor == nullptr) {
      return Refusal(400, Cause::bad_request, R"("ouli ui" is no proxy; start "ouli record", "replay" or "auto")");
    }
    if (services_.dialer.sent(exchange.request)) {
      return Refusal(502, Cause::upstream, "the request has been through this Ouli before, so it would loop");
    }
    return std::nullopt;
  }

  /// Nothing where it was refused, and the client may try again.
  Task<std::optional<Sequel>> connect(http1::Downstream& downstream) {
    std::optional<Refusal> refusal = objection(downstream);
    if (tunnel_ || reverse_ != nullptr) {
      refusal = Refusal(400, Cause::bad_request, "CONNECT is not served inside a tunnel or on a reverse listener");
    }
    if (refusal) {
      co_await refuse(downstream, *refusal);
      co_return std::nullopt;
    }
    if (engine_.passes_through(downstream.request)) co_return co_await pass_through(downstream);
    tunnel_ = Tunnel{{downstream.request.host, downstream.request.port}, downstream.proxy_authorization};
    tunnel_->clock_skew = take_clock_skew(downstream.request.headers).value_or(Duration());
    unread_ = downstream.buffered();
    if (engine_.current().mode == Mode::record) services_.dialer.expect_tls();
    co_await stream_->write(tunnel_is_open);
    co_return Sequel::tunnel;
  }

  Task<std::optional<Sequel>> pass_through(http1::Downstream& downstream) {
    const RequestHead& request = downstream.request;
    std::unique_ptr<net::Stream> origin;
    std::optional<Refusal> refusal;
    try {
      origin = co_await services_.dialer.tunnel(request.host, request.port);
    } catch (const net::NetError& error) {
      const std::string message = "no tunnel to " + host_and_port(request.host, request.port) + ": " + error.what();
      refusal = Refusal(error.timed_out() ? 504 : 502, Cause::upstream, message);
    }
    if (refusal) {
      co_await engine_.refuse(downstream, *refusal);
      co_return std::nullopt;
    }
    engine_.activity().note(Verdict::forwarded, {}, request, 200);
    co_await stream_->write(tunnel_is_open);
    co_await splice(*stream_, downstream.buffered(), *origin);
    co_return Sequel::nothing;
  }

  /// Opens TLS where the client begins a handshake, as `host` unless it names another. False where the client has left.
  Task<bool> enter(const std::string& host) {
    stream_->set_read_timeout(settings_.limits.idle_timeout);
    if (unread_.empty() && !net::Loop::current().draining()) {
      const net::OnDrain on_drain([this] { stream_->interrupt_read(); });
      constexpr std::size_t usual_hello = 2048;
      unread_.resize(usual_hello);
      const std::size_t bytes = co_await stream_->read(unread_);
      unread_.resize(bytes);
    }
    if (!unread_.starts_with(tls_handshake_record)) co_return !unread_.empty();
    over_tls_ = true;
    stream_->set_read_timeout(settings_.limits.header_timeout);
    try {
      stream_ = co_await services_.interceptor->accept(std::move(stream_), unread_, host);
    } catch (const net::NetError& error) {
      if (!error.timed_out() && !net::Loop::current().cancelled()) note_refused_certificate(host, error);
      co_return false;
    }
    unread_.clear();
    co_return true;
  }

  void note_refused_certificate(const std::string& host, const net::NetError& error) const {
    ++engine_.activity().refused_certificates;
    log::warn("a client broke off its TLS handshake for " + host + " (" + error.what() +
              R"(); make it trust the certificate from "ouli ca", or give --pass-through for the host)");
  }

  const Services& services_;
  Engine& engine_;
  const Settings& settings_;
  ClientOrigins origins_;
  std::unique_ptr<net::Stream> stream_;
  const ReverseListener* reverse_;
  std::optional<Tunnel> tunnel_;
  bool over_tls_ = false;
  std::string unread_;  ///< what one protocol read of the next
};

}  // namespace

Task<> serve_connection(const Services& services, Origins& origins, std::unique_ptr<net::Stream> stream,
                        const ReverseListener* reverse) {
  ClientConnection connection(services, origins, std::move(stream), reverse);
  co_await connection.run();
}

Task<> turn_away(Engine& engine, std::unique_ptr<net::Stream> stream, Refusal refusal) {
  net::Watchdog deadline([&] { stream->close(); });
  deadline.arm(patience_when_full);
  http1::Downstream downstream(*stream, {}, engine.policy().settings.limits);
  try {
    const http1::Downstream::Next next = co_await downstream.next();
    if (next != http1::Downstream::Next::request) co_return;
  } catch (const Refusal& malformed) {
    log::debug(malformed.what());
  }
  downstream.close_after_answer();
  co_await engine.refuse(downstream, refusal);
  co_await downstream.next();
}

}  // namespace ouli
