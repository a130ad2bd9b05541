#include "proxy/server/triage.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/engine/control_headers.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/server/splice.hpp"
#include "proxy/tls/connector.hpp"

namespace ouli {
namespace {

/// After this, a client that has said nothing is taken to wait for a greeting. A wrong guess costs a connection to the
/// origin while recording, and a failed run in replay.
constexpr Duration brief_silence = std::chrono::milliseconds(100);
constexpr Duration long_silence = std::chrono::seconds(3);

Task<std::size_t> read_more(net::Stream& stream, std::string& bytes) {
  if (net::Loop::current().draining() && stream.quiet()) co_return 0;
  const net::OnDrain on_drain([&] { stream.interrupt_read(); });
  std::array<char, 4096> buffer;
  const std::size_t count = co_await stream.read(buffer);
  bytes.append(buffer.data(), count);
  co_return count;
}

Task<> read_and_interrupt(net::Stream& stream, std::string& bytes, net::Stream& rival) {
  co_await read_more(stream, bytes);
  rival.interrupt_read();
}

}  // namespace

Task<bool> Triage::admits(net::Stream& client, bool is_own_server) {
  using Protocol = Opening::Protocol;
  if (is_own_server) entry_.spares_other_protocols = true;
  // Several names may share an address, so theirs count only once the client has failed to state one.
  const bool has_one_name = entry_.address.empty() && !is_loopback(entry_.destination.host);
  if (is_own_server || (has_one_name ? passes_through() : passes_through(entry_.names().back()))) {
    co_await forward(client, nullptr);
    co_return false;
  }
  const bool expects_http = known_.use_of(entry_.destination) == PortUse::web;
  Opening opening = co_await listen_to(client, expects_http ? long_silence : brief_silence);
  if (unread_.empty()) {
    Task<bool> wait = refuses_others() && !passes_through() ? await_client(client) : await_either(client);
    const bool spoke = co_await wait;
    if (!spoke) co_return false;
  }
  if (opening.protocol == Protocol::undecided) opening = co_await listen_to(client, long_silence);
  bool is_http = opening.protocol == Protocol::http || opening.protocol == Protocol::https;
  if (is_http && !expects_http) known_.learn(entry_.destination, PortUse::web);
  has_server_name_ = !opening.server_name.empty();
  if (has_server_name_) entry_.destination.host = entry_.host_meant_by(opening.server_name);

  if (opening.protocol == Protocol::http) co_return true;

  const bool passes = has_server_name_ ? passes_through(entry_.destination.host) : passes_through();
  if (opening.protocol == Protocol::tls && !passes) {
    PortUse use = known_.use_of(entry_.destination);
    if (use == PortUse::unknown && mode_ != Mode::replay) use = co_await ask_origin();
    is_http = use == PortUse::web || (use == PortUse::unknown && !entry_.spares_other_protocols);
    doubts_ = is_http;
  }
  if (is_http && !passes) co_return true;
  if (entry_.spares_other_protocols && !expects_http) known_.learn(entry_.destination, PortUse::other);
  if (refuses_others() && !passes) {
    report_refusal();
    client.reset();
  } else {
    co_await forward(client, nullptr);
  }
  co_return false;
}

Task<bool> Triage::admits_inside(net::Stream& client) {
  const bool expects_http = known_.use_of(entry_.destination) == PortUse::web;
  const Opening opening = co_await listen_to(client, expects_http ? Duration() : long_silence);
  if (opening.protocol == Opening::Protocol::http) {
    known_.learn(entry_.destination, PortUse::web);
    co_return true;
  }
  if (unread_.empty() && ended_) co_return false;
  if (refuses_others()) {
    report_refusal();
    client.reset();
    co_return false;
  }
  known_.learn(entry_.destination, PortUse::other);
  opened_tls_ = true;
  co_await forward(client, nullptr);
  co_return false;
}

void Triage::note_broken_handshake() {
  if (refuses_others() && known_.use_of(entry_.destination) != PortUse::web) report_refusal();
}

void Triage::report_refusal() {
  const std::string message = "a connection to " + label() + " is not HTTP, so it cannot be replayed";
  const std::string& token = engine_.policy().settings.token;
  engine_.note_lost_connection(entry_.destination, proxy_credentials(entry_.proxy_authorization, token).user, message);
  engine_.activity().remark("refused another protocol than HTTP; to let it through, add --pass-through " +
                            shell_quote(label()));
}

Task<Opening> Triage::listen_to(net::Stream& client, Duration patience) {
  bool is_late = false;
  net::Watchdog deadline([&] {
    is_late = true;
    client.interrupt_read();
  });
  deadline.arm(patience);
  client.set_read_timeout(engine_.policy().settings.limits.idle_timeout);
  Opening opening = sniff(unread_);
  while (opening.protocol == Opening::Protocol::undecided && !is_late && !ended_) {
    const std::size_t bytes = co_await read_more(client, unread_);
    ended_ = bytes == 0 && !is_late;
    opening = sniff(unread_);
  }
  co_return opening;
}

/// Lets a silent client's origin speak first. True where the client does after all.
Task<bool> Triage::await_either(net::Stream& client) {
  if (ended_) co_return false;
  std::unique_ptr<net::Stream> origin;
  try {
    origin = co_await dial();
  } catch (const net::NetError& error) {
    log::debug(error.what());
  }
  if (!origin) {
    // It may yet ask for something that is recorded.
    co_await listen_to(client, long_silence);
    if (unread_.empty() && !ended_) co_await forward(client, nullptr);
    co_return !unread_.empty();
  }
  std::string greeting;
  origin->set_read_timeout({});
  const std::function<void()> break_off = [&] {
    client.reset();
    origin->reset();
  };
  co_await net::both(read_and_interrupt(client, unread_, *origin), read_and_interrupt(*origin, greeting, client),
                     break_off);
  if (greeting.empty()) co_return !unread_.empty();
  known_.learn(entry_.destination, PortUse::other);
  co_await client.write(greeting);
  co_await forward(client, std::move(origin));
  co_return false;
}

/// In replay nobody greets a silent client. True where it speaks in time.
Task<bool> Triage::await_client(net::Stream& client) {
  // One that leaves at once only asked whether the port is open.
  if (ended_) co_return false;
  if (known_.use_of(entry_.destination) == PortUse::unknown) co_await listen_to(client, long_silence);
  // Browsers open connections that they may never use.
  const bool is_web = known_.use_of(entry_.destination) == PortUse::web;
  if (is_web) co_await listen_to(client, {});
  if (!unread_.empty()) co_return true;
  if (!is_web) report_refusal();
  client.reset();
  co_return false;
}

/// Opening the client's TLS would spoil any other protocol, so the origin is asked on a connection of its own.
Task<PortUse> Triage::ask_origin() {
  Settings trusting;
  trusting.insecure_upstream = true;  // Nothing of the client's is sent.
  tls::Connector connector(trusting);
  std::unique_ptr<net::Stream> origin;
  std::string answer;
  try {
    origin = co_await dial();
  } catch (const net::NetError&) {
    co_return PortUse::unknown;
  }
  try {
    tls::Connector::Secured secured =
        co_await connector.connect(std::move(origin), entry_.destination.host, nullptr, true);
    if (secured.http2) answer = "HTTP/2";
    secured.stream->set_read_timeout(long_silence);
    if (answer.empty()) co_await secured.stream->write("OPTIONS * HTTP/1.0\r\n\r\n");
    if (answer.empty()) co_await read_more(*secured.stream, answer);
  } catch (const net::NetError& error) {
    log::debug(label() + " gave no HTTP answer: " + error.what());
  }
  const PortUse use = answer.starts_with("HTTP/") ? PortUse::web : PortUse::other;
  known_.learn(entry_.destination, use);
  co_return use;
}

Task<std::unique_ptr<net::Stream>> Triage::dial() {
  const std::uint16_t port = entry_.destination.port;
  const Strings hosts = entry_.address.empty() ? entry_.names() : Strings{entry_.address};
  // An upstream proxy is for the web. It is the last resort for anything else, which would not have gone through it.
  const bool has_proxy = dialer_.goes_by_proxy(entry_.destination);
  std::optional<net::NetError> failure;
  if (!has_proxy || use_of_port(port) != PortUse::web) {
    for (const std::string& host : hosts) {
      try {
        co_return co_await dialer_.direct(host, port);
      } catch (const net::NetError& error) {
        if (!failure) failure = error;
      }
    }
  }
  if (!has_proxy) throw net::NetError(*failure);
  co_return co_await dialer_.tunnel(entry_.destination.host, port);
}

/// Dials where `origin` is null.
Task<> Triage::forward(net::Stream& client, std::unique_ptr<net::Stream> origin) {
  Activity& activity = engine_.activity();
  try {
    if (!origin) origin = co_await dial();
    if (opened_tls_) {
      tls::Connector connector(dialer_.settings());
      tls::Connector::Secured secured =
          co_await connector.connect(std::move(origin), entry_.destination.host, nullptr, false);
      origin = std::move(secured.stream);
    }
  } catch (const net::NetError& error) {
    activity.note(Refusal(502, Cause::upstream, error.what()), {}, connection_to(entry_.destination));
    client.reset();
    co_return;
  }
  if (!entry_.spares_other_protocols) activity.note(Verdict::forwarded, {}, connection_to(entry_.destination), 200);
  if (!entry_.spares_other_protocols && !passes_through()) {
    activity.remark("forwarded another protocol than HTTP, unrecorded; replay needs --pass-through " +
                    shell_quote(label()));
  }
  co_await splice(client, unread_, *origin);
}

bool Triage::passes_through() const {
  return std::ranges::any_of(entry_.names(), [&](const std::string& name) { return passes_through(name); });
}

bool Triage::passes_through(const std::string& host) const {
  return engine_.passes_through({.host = host, .port = entry_.destination.port});
}

std::string Triage::label() const { return host_and_port(entry_.destination.host, entry_.destination.port); }

}  // namespace ouli
