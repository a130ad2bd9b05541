#include "proxy/server/connection.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/control/access.hpp"
#include "proxy/engine/control_headers.hpp"
#include "proxy/http1/downstream.hpp"
#include "proxy/http2/downstream.hpp"
#include "proxy/server/library_entry.hpp"
#include "proxy/server/reverse.hpp"
#include "proxy/server/socks_entry.hpp"
#include "proxy/server/splice.hpp"
#include "proxy/upstream/client_origins.hpp"
#include "proxy/upstream/socks5.hpp"

namespace ouli {
namespace {

constexpr std::string_view tunnel_is_open = "HTTP/1.1 200 Connection established\r\n\r\n";
constexpr auto patience_when_full = std::chrono::seconds(1);

Task<> challenge(Exchange& exchange, Refusal refusal) {
  log::info(std::string("auth: ") + refusal.what());
  co_await send_refusal(exchange, refusal);
}

class ClientConnection {
 public:
  ClientConnection(Services& services, Origins& origins, std::unique_ptr<net::Stream> stream)
      : services_(services),
        engine_(services.engine),
        settings_(services.engine.policy().settings),
        origins_(origins, services.dialer),
        stream_(std::move(stream)) {}

  Task<> run(Arrival arrival) {
    bool entered = false;
    if (ClientEntry* const captured = std::get_if<ClientEntry>(&arrival)) {
      entered = co_await enter_captured(std::move(*captured));
    } else if (const auto* const listener = std::get_if<const ReverseListener*>(&arrival)) {
      reverse_ = *listener;
      entered = co_await enter(reverse_->listen.host);
    } else {
      entered = co_await enter_main_listener();
    }
    if (!entered) co_return;
    Sequel sequel = co_await serve_http1();
    if (sequel == Sequel::tunnel) {
      entered = co_await enter(entry_->destination.host);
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
      if (!refusal && captured_as_) stand_in_for_proxy(downstream);
      // Some clients, such as git, name themselves only once they are asked to.
      if (!entry_ && downstream.proxy_authorization.empty()) downstream.proxy_authorization = process_name_;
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

  /// A captured client may have been on its way to a proxy of its own, whose credentials mean nothing here.
  void stand_in_for_proxy(Exchange& exchange) {
    if (over_tls_ || (exchange.request.method != "CONNECT" && exchange.request.scheme.empty())) return;
    entry_.reset();
    exchange.proxy_authorization = *captured_as_;
  }

  Task<> route(Exchange& exchange) {
    if (reverse_ != nullptr) return serve_reversed(exchange);
    RequestHead& request = exchange.request;
    if (entry_) {
      request.scheme = over_tls_ ? "https" : "http";
      request.host = host_of(request);
      request.port = entry_->destination.port;
      if (exchange.proxy_authorization.empty()) exchange.proxy_authorization = entry_->proxy_authorization;
      if (over_tls_) {
        const std::string_view asked = stream_->server_name();
        exchange.hop.server_name = asked.empty() ? entry_->destination.host : asked;
      }
      if (!find_header(request.headers, "host")) set_header(request.headers, "Host", authority_of(request));
    }
    const bool is_own = request.port == services_.own_port && request.target.starts_with("/__ouli");
    return request.scheme.empty() || is_own ? control::serve(services_.api, exchange) : proxy(exchange);
  }

  /// The TLS server name counts before the Host header, as the host of a CONNECT does.
  const std::string& host_of(const RequestHead& request) {
    if (!entry_->is_vague()) return entry_->destination.host;
    const std::string_view stated = has_server_name_ ? "" : find_header(request.headers, "host").value_or("");
    if (host_.empty() || stated != stated_host_) {
      stated_host_ = stated;
      host_ = entry_->host_meant_by(stated);
      services_.dialer.pin({host_, entry_->destination.port}, entry_->address);
    }
    return host_;
  }

  Task<> serve_reversed(Exchange& exchange) {
    ReverseExchange reversed(exchange, *reverse_, over_tls_);
    co_await proxy(reversed);
  }

  Task<> proxy(Exchange& exchange) {
    if (!services_.request_came.load(std::memory_order_relaxed)) services_.request_came = true;
    exchange.clock_skew = clock_skew_;
    exchange.connection = stream_.get();
    if (const std::optional<Refusal> refusal = objection(exchange)) return refuse(exchange, *refusal);
    const bool is_known = exchange.request.port == last_origin_.port && exchange.request.host == last_origin_.host;
    return is_known ? engine_.serve(exchange, origins_, last_kind_) : serve_new_origin(exchange);
  }

  Task<> serve_new_origin(Exchange& exchange) {
    const OriginKind kind = co_await kind_behind(exchange);
    co_await engine_.serve(exchange, origins_, kind);
  }

  Task<OriginKind> kind_behind(const Exchange& exchange) {
    const Endpoint origin{exchange.request.host, exchange.request.port};
    const std::string sender = proxy_credentials(exchange.proxy_authorization, settings_.token).user;
    const capture::Router::Finding found = co_await services_.router->kind_behind(origin, sender);
    if (found.lasts) {
      last_origin_ = origin;
      last_kind_ = found.kind;
    }
    co_return found.kind;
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
    if (entry_ || reverse_ != nullptr) {
      refusal = Refusal(400, Cause::bad_request, "CONNECT is not served inside a tunnel or on a reverse listener");
    }
    if (refusal) {
      co_await refuse(downstream, *refusal);
      co_return std::nullopt;
    }
    const OriginKind kind = co_await kind_behind(downstream);
    if (kind == OriginKind::own_server || engine_.passes_through(downstream.request)) {
      co_return co_await pass_through(downstream);
    }
    entry_ = ClientEntry{.destination = {downstream.request.host, downstream.request.port},
                         .proxy_authorization = downstream.proxy_authorization};
    captured_as_.reset();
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

  Task<> read_first_bytes() {
    stream_->set_read_timeout(settings_.limits.idle_timeout);
    if (!unread_.empty() || (net::Loop::current().draining() && stream_->quiet())) co_return;
    const net::OnDrain on_drain([this] { stream_->interrupt_read(); });
    constexpr std::size_t usual_hello = 2048;
    unread_.resize(usual_hello);
    const std::size_t bytes = co_await stream_->read(unread_);
    unread_.resize(bytes);
  }

  // Each `enter` is true where HTTP follows, and false where the connection is over.

  Task<bool> enter_main_listener() {
    co_await read_first_bytes();
    // `ouli ui` is no proxy.
    if (services_.interceptor == nullptr) co_return !unread_.empty();
    if (unread_.starts_with(preload::magic[0])) {
      stream_->set_read_timeout(settings_.limits.header_timeout);
      std::optional<LibraryArrival> arrival =
          co_await enter_by_library(*stream_, unread_, *services_.router, services_.watch);
      if (!arrival) co_return false;
      if (!arrival->wants_proxy) co_return co_await enter_captured(std::move(arrival->entry));
      process_name_ = std::move(arrival->entry.proxy_authorization);
      clock_skew_ = arrival->entry.clock_skew;
      co_await read_first_bytes();
    }
    if (!unread_.starts_with(socks5::version)) co_return !unread_.empty();
    stream_->set_read_timeout(settings_.limits.header_timeout);
    entry_ = co_await enter_by_socks(*stream_, unread_, settings_.token);
    if (!entry_) co_return false;
    co_return co_await enter_any_protocol();
  }

  Task<bool> enter_captured(ClientEntry entry) {
    entry_ = std::move(entry);
    captured_as_ = entry_->proxy_authorization;
    clock_skew_ = entry_->clock_skew;
    return enter_any_protocol();
  }

  Task<bool> enter_any_protocol() {
    capture::Router& router = *services_.router;
    const capture::Router::Finding found = co_await router.kind_behind(entry_->destination, {});
    Triage triage(engine_, services_.dialer, router.known_ports(), *entry_, unread_);
    const bool admitted = co_await triage.admits(*stream_, found.kind == OriginKind::own_server);
    if (!admitted) co_return false;
    has_server_name_ = triage.has_server_name();
    const bool entered = co_await enter(entry_->destination.host);
    if (!triage.doubts()) co_return entered;
    if (entered) co_return co_await triage.admits_inside(*stream_);
    triage.note_broken_handshake();
    co_return false;
  }

  /// Opens TLS where the client begins a handshake, as `host` unless it names another.
  Task<bool> enter(const std::string& host) {
    co_await read_first_bytes();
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

  Services& services_;
  Engine& engine_;
  const Settings& settings_;
  ClientOrigins origins_;
  std::unique_ptr<net::Stream> stream_;
  const ReverseListener* reverse_ = nullptr;
  std::optional<ClientEntry> entry_;
  std::optional<std::string> captured_as_;  ///< the credentials that the library or --isolate gave it
  std::string process_name_;                ///< the same, for a client that came to the proxy by itself
  Duration clock_skew_{};
  Endpoint last_origin_;  ///< of a request whose OriginKind holds for the next
  OriginKind last_kind_ = OriginKind::service;
  bool has_server_name_ = false;
  std::string stated_host_;  ///< the last Host header under a vague entry
  std::string host_;         ///< what that meant
  bool over_tls_ = false;
  std::string unread_;  ///< what one protocol read of the next
};

}  // namespace

Task<> serve_connection(Services& services, Origins& origins, std::unique_ptr<net::Stream> stream, Arrival arrival) {
  ClientConnection connection(services, origins, std::move(stream));
  co_await connection.run(std::move(arrival));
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
