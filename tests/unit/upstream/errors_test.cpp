#include <array>
#include <chrono>
#include <functional>
#include <optional>

#include "catch.hpp"
#include "proxy/net/socket.hpp"
#include "proxy/upstream/dialer.hpp"
#include "proxy/upstream/origins.hpp"

namespace {

using namespace ouli;
using net::ErrorKind;
using Misbehaviour = std::function<Task<>(net::Stream&)>;

Task<> serve_once(net::Listener& listener, const Misbehaviour& misbehave) {
  if (!misbehave) co_return listener.close();
  const std::optional<int> descriptor = co_await listener.accept();
  const auto stream = net::adopt(descriptor.value());
  CHECK(stream->side() == net::Side::downstream);
  std::array<char, 4096> request{};
  co_await stream->read(request);
  co_await misbehave(*stream);
}

Task<> ask(const RequestHead& request, std::optional<net::NetError>& failure) {
  Settings settings;
  settings.limits.connect_timeout = settings.limits.upstream_timeout = std::chrono::milliseconds(500);
  settings.insecure_upstream = true;
  Dialer dialer(settings);
  PooledOrigins origins(dialer);
  try {
    const auto upstream = co_await origins.open(request, false);
    co_await upstream->read_head();
    while (!upstream->response_ended()) co_await upstream->read();
  } catch (const net::NetError& error) {
    failure = error;
  }
}

Task<> meet(const Misbehaviour& misbehave, const std::string& scheme, std::optional<net::NetError>& failure) {
  net::Listener listener(net::Loop::current(), {"127.0.0.1", 0});
  const RequestHead request{"GET", scheme, "127.0.0.1", listener.address().port, "/"};
  const std::function<void()> cancel = [] { net::Loop::current().cancel_all(); };
  co_await net::both(serve_once(listener, misbehave), ask(request, failure), cancel);
}

/// What a request meets at an origin that does this after its first read, or that does not listen at all.
ErrorKind kind_after(const Misbehaviour& misbehave, const std::string& scheme = "http") {
  std::optional<net::NetError> failure;
  net::run(meet(misbehave, scheme, failure));
  REQUIRE(failure.has_value());
  CHECK(failure->side() == net::Side::upstream);
  return failure->kind();
}

Misbehaviour says(std::string_view bytes) {
  return [bytes](net::Stream& stream) { return stream.write(bytes); };
}

Task<> resets(net::Stream& stream) { co_return stream.reset(); }

Task<> stays_silent(net::Stream& stream) {
  std::array<char, 1> nothing{};
  co_await stream.read(nothing);
}

}  // namespace

TEST_CASE("whatever fails before the request is sent counts as not reaching the origin") {
  CHECK(kind_after(nullptr) == ErrorKind::unreachable);
  CHECK(kind_after(says(""), "https") == ErrorKind::unreachable);
  CHECK(kind_after(resets, "https") == ErrorKind::unreachable);
  CHECK(kind_after(stays_silent, "https") == ErrorKind::connect_timeout);
}

TEST_CASE("after the request is sent, the kind tells what the origin did") {
  CHECK(kind_after(says("")) == ErrorKind::closed);
  CHECK(kind_after(says("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf")) == ErrorKind::closed);
  CHECK(kind_after(resets) == ErrorKind::reset);
  CHECK(kind_after(stays_silent) == ErrorKind::timed_out);
  CHECK(kind_after(says("220 mail\r\n\r\n")) == ErrorKind::protocol);
}
