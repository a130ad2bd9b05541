#include "proxy/http1/client_watch.hpp"

#include <bit>

namespace ouli::http1 {
namespace {

constexpr std::string_view start_of_any_head = "HTTP/1.1 ";
/// A client that closes only its sending side does so along with its request.
constexpr auto with_the_request = std::chrono::milliseconds(20);

}  // namespace

Task<> ClientWatch::run() {
  running_ = true;
  net::Watchdog ticker([&] {
    // A read that had just ended was not interrupted, and TLS may follow it with another.
    if (!running_) stream_.interrupt_read();
    woken_.notify();
    ticker.arm_for_next_tick();
  });
  ticker.arm_for_next_tick();
  stream_.set_read_timeout({});
  try {
    co_await look();
  } catch (const net::NetError&) {
    gone_ = true;
  }
  running_ = writing_ = false;
}

Task<> ClientWatch::look() {
  const net::Clock::time_point start = net::Clock::now();
  if (reader_.buffered().empty()) {
    const bool more = co_await reader_.fill();
    // Such a client may keep its socket open until it has our close_notify, and would take data for an error.
    gone_ = running_ && !more && stream_.is_tls() && net::Clock::now() - start > with_the_request;
  }
  // The probes thin out, and go on because a forwarder on the way may swallow the first.
  for (unsigned ticks_closed = 0; running_ && !gone();) {
    if (stream_.peer_closed() && std::has_single_bit(++ticks_closed) && sent_ < start_of_any_head.size()) {
      writing_ = true;
      co_await stream_.write(start_of_any_head.substr(sent_++, 1));
      writing_ = false;
    }
    if (running_ && !gone()) co_await woken_.wait();
  }
}

void ClientWatch::stop() {
  if (!std::exchange(running_, false)) return;
  stream_.interrupt_read();
  woken_.notify();
}

}  // namespace ouli::http1
