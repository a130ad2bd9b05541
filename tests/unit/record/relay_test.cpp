#include <chrono>
#include <functional>
#include <utility>

#include "catch.hpp"
#include "proxy/base/outcome.hpp"
#include "proxy/record/forward.hpp"
#include "record/scripted_peers.hpp"
#include "temp_dir.hpp"

namespace {

using namespace ouli;
using net::ErrorKind;
using testing::Calls;

constexpr Piece the_end;
constexpr Piece goodbye{Opcode::close, ""};
constexpr Piece data(std::string_view bytes) { return {Opcode::data, bytes}; }
constexpr Piece text(std::string_view bytes) { return {Opcode::text, bytes}; }
ResponseHead status(std::uint16_t code, Headers headers = {}) { return {code, "", std::move(headers)}; }

/// One request on its way to be recorded, on a loop that runs only while the test asks what has happened.
class RelayRig {
 public:
  explicit RelayRig(const std::string& method, Headers headers = {}, Settings settings = {})
      : policy_(in_folder(std::move(settings))),
        context_{policy_, activity_, asking(method, std::move(headers)), origin} {
    context_.mode = Mode::record;
    context_.state = &state_;
  }

  /// Runs `script` beside the relay, and waits for both.
  void play(const std::function<Task<>()>& script) {
    net::run(net::both(relay_it(), script(), [this] {
      origin.sends.add(net::upstream_error(ErrorKind::cancelled, "the script failed"));
      client.stop_reading();
    }));
  }

  /// Something arrives from a peer, and the relay does all that it can without waiting for a timer.
  Task<> from_client(const testing::Arrivals::Arrival& arrival) {
    client.sends.add(arrival);
    return settle();
  }
  Task<> from_origin(const testing::Arrivals::Arrival& arrival) {
    origin.sends.add(arrival);
    return settle();
  }

  /// What each was sent since the last look.
  Calls to_client() { return std::exchange(client.calls, {}); }
  Calls to_origin() { return std::exchange(origin.calls, {}); }

  /// The outcome and the pieces of what the take holds.
  Calls stored() {
    const auto recording = state_.view();
    if (recording->size() == 0) return {};
    const Interaction interaction = recording->load(0);
    Calls lines{std::string(name_of(interaction.outcome))};
    for (const Chunk& chunk : interaction.chunks) {
      lines.push_back((chunk.direction == Direction::to_server ? "> " : "< ") + chunk.data);
    }
    return lines;
  }

  bool owes_recording() const { return context_.owes_recording; }

  testing::ScriptedClient client;
  testing::ScriptedOrigin origin;
  std::string refusal;  ///< its status and message

 private:
  Exchange& asking(const std::string& method, Headers headers) {
    client.request = {method, "http", "origin.test", 80, "/", std::move(headers)};
    client.has_more = method == "POST";
    return client;
  }

  Settings in_folder(Settings settings) const {
    settings.dir = dir_.path().string();
    return settings;
  }

  Task<> relay_it() {
    try {
      co_await record(context_, nullptr);
    } catch (const Refusal& thrown) {
      refusal = std::to_string(thrown.status) + ' ' + thrown.what();
    }
  }

  Task<> settle() {
    // The take is begun on a worker thread.
    while (!began_ && origin.calls.empty() && refusal.empty()) co_await net::sleep(std::chrono::milliseconds(1));
    began_ = true;
    for (int turn = 0; turn < 20; ++turn) co_await net::yield();
  }

  testing::TempDir dir_;
  Policy policy_;
  Activity activity_;
  RecordingState state_{policy_, activity_, "relay"};
  RequestContext context_;
  bool began_ = false;
};

Headers upgrade() { return {{"Upgrade", "websocket"}}; }
Headers ten_bytes() { return {{"Content-Length", "10"}}; }

}  // namespace

TEST_CASE("each piece is passed on as it arrives, in both directions") {
  RelayRig rig("POST", ten_bytes());
  rig.play([&]() -> Task<> {
    co_await rig.from_client(data("12345"));
    CHECK(rig.to_origin() == Calls{"POST with a body", "data:12345"});
    co_await rig.from_client(data("67890"));
    co_await rig.from_client(the_end);
    CHECK(rig.to_origin() == Calls{"data:67890", "end"});
    co_await rig.from_origin(status(200));
    CHECK(rig.to_client() == Calls{"200"});
    co_await rig.from_origin(data("hello"));
    CHECK(rig.to_client() == Calls{"data:hello"});
    co_await rig.from_origin(the_end);
    CHECK(rig.to_client() == Calls{"end"});
  });
  CHECK(rig.stored().at(0) == "complete");
  CHECK(rig.stored().back() == "< hello");
  CHECK_FALSE(rig.owes_recording());
}

TEST_CASE("an origin that cannot be reached is a 502, or a 504 that names the limit") {
  const bool is_slow = GENERATE(false, true);
  RelayRig rig("GET");
  rig.origin.open_error = net::upstream_error(is_slow ? ErrorKind::connect_timeout : ErrorKind::unreachable, "why");
  rig.play([]() -> Task<> { co_return; });
  CHECK(rig.refusal == (is_slow ? "504 GET http://origin.test/ failed at the origin: why (limits.connect_timeout)"
                                : "502 GET http://origin.test/ failed at the origin: why"));
  CHECK(rig.to_client().empty());
  CHECK(rig.owes_recording());
}

TEST_CASE("an origin that closes or resets before its head is stored and passed on as that") {
  const bool closes = GENERATE(true, false);
  RelayRig rig("GET");
  rig.play([&] { return rig.from_origin(net::upstream_error(closes ? ErrorKind::closed : ErrorKind::reset, "why")); });
  CHECK(rig.refusal.empty());
  CHECK(rig.to_client() == Calls{closes ? "close" : "reset"});
  CHECK(rig.stored() == Calls{"cut"});
  CHECK_FALSE(rig.owes_recording());
}

TEST_CASE("an origin that is silent past the limit is a 504, and is not stored") {
  RelayRig rig("GET");
  rig.play([&] { return rig.from_origin(net::upstream_error(ErrorKind::timed_out, "why")); });
  CHECK(rig.refusal == "504 GET http://origin.test/ failed at the origin: why (limits.upstream_timeout)");
  CHECK(rig.stored().empty());
}

TEST_CASE("a hang-up during an upload is held back until the whole request is known") {
  RelayRig rig("POST", ten_bytes());
  rig.play([&]() -> Task<> {
    co_await rig.from_origin(net::upstream_error(ErrorKind::reset, "why"));
    co_await rig.from_client(data("1234567890"));
    CHECK(rig.to_client().empty());
    co_await rig.from_client(the_end);
  });
  CHECK(rig.to_client() == Calls{"reset"});
  CHECK(rig.stored() == Calls{"cut", "> 1234567890"});
}

TEST_CASE("the side of an error decides whether a broken answer is stored as cut or as open") {
  const bool origin_breaks = GENERATE(true, false);
  RelayRig rig("GET");
  rig.play([&]() -> Task<> {
    co_await rig.from_origin(status(200));
    co_await rig.from_origin(data("half"));
    CHECK(rig.to_client() == Calls{"200", "data:half"});
    if (origin_breaks) rig.origin.sends.add(net::upstream_error(ErrorKind::reset, "why"));
    rig.client.has_left = !origin_breaks;
    co_await rig.from_origin(data("more"));
    CHECK(rig.to_client() == Calls{origin_breaks ? "reset" : "abort"});
  });
  CHECK(rig.refusal.empty());
  CHECK(rig.stored().at(0) == (origin_breaks ? "cut" : "open"));
}

TEST_CASE("a client that leaves a silent answer cancels the request, and the origin is not blamed") {
  RelayRig rig("GET");
  rig.play([&]() -> Task<> {
    co_await rig.from_origin(status(200));
    rig.client.has_left = true;
  });
  CHECK(rig.to_origin() == Calls{"GET", "cancel"});
  CHECK(rig.stored() == Calls{"open"});
}

TEST_CASE("a client that breaks off its upload cancels the request, and no recording is owed") {
  RelayRig rig("POST", ten_bytes());
  rig.play([&] { return rig.from_client(net::downstream_error(ErrorKind::reset, "why")); });
  CHECK(rig.to_origin() == Calls{"POST with a body", "cancel"});
  CHECK(rig.to_client() == Calls{"abort"});
  CHECK(rig.refusal.empty());
  CHECK_FALSE(rig.owes_recording());
}

TEST_CASE("an early error is held back until the upload has ended") {
  RelayRig rig("POST", ten_bytes());
  rig.play([&]() -> Task<> {
    co_await rig.from_origin(status(413));
    co_await rig.from_origin(the_end);
    co_await rig.from_client(data("1234567890"));
    CHECK(rig.to_client().empty());
    co_await rig.from_client(the_end);
    CHECK(rig.to_client() == Calls{"413", "end"});
  });
  CHECK(rig.stored() == Calls{"complete", "> 1234567890"});
}

TEST_CASE("the whole upload is stored where the origin has answered and stopped reading") {
  RelayRig rig("POST", ten_bytes());
  rig.origin.reads = false;
  rig.play([&]() -> Task<> {
    co_await rig.from_client(data("1234567890"));
    co_await rig.from_client(the_end);
    co_await rig.from_origin(status(200));
    co_await rig.from_origin(the_end);
    CHECK(rig.to_client() == Calls{"200"});
  });
  CHECK(rig.to_origin() == Calls{"POST with a body", "cancel"});
  CHECK(rig.to_client() == Calls{"end"});
  CHECK(rig.stored() == Calls{"complete", "> 1234567890"});
}

TEST_CASE("a gRPC call that the origin ends does not wait for the client's end") {
  RelayRig rig("POST", {{"content-type", "application/grpc"}});
  rig.client.request.version = HttpVersion::http2;
  rig.play([&]() -> Task<> {
    co_await rig.from_origin(status(200));
    co_await rig.from_origin(the_end);
    CHECK(rig.to_client() == Calls{"200", "end"});
    CHECK(rig.to_origin() == Calls{"POST with a body", "cancel"});
  });
}

TEST_CASE("interim heads are passed on, but for a 100 that the client has had") {
  RelayRig rig("GET", {{"Expect", "100-continue"}});
  for (const std::uint16_t code : {100, 103, 200}) rig.origin.sends.add(status(code));
  rig.play([&] { return rig.from_origin(the_end); });
  CHECK(rig.to_client() == Calls{"103", "200", "end"});
}

TEST_CASE("an answer over the limit is refused before its head is passed on") {
  Settings settings;
  settings.limits.response_body = 9;
  RelayRig rig("GET", {}, settings);
  rig.origin.sends.add(status(200, ten_bytes()));
  rig.play([]() -> Task<> { co_return; });
  CHECK(rig.refusal == "502 the answer to http://origin.test/ is over 9 bytes (limits.response_body)");
  CHECK(rig.to_client().empty());
}

TEST_CASE("a WebSocket passes messages after one side's close, and ends with the other's") {
  RelayRig rig("GET", upgrade());
  rig.origin.sends.add(status(101, upgrade()));
  rig.play([&]() -> Task<> {
    co_await rig.from_client(text("hi"));
    co_await rig.from_client(goodbye);
    CHECK(rig.to_origin() == Calls{"GET", "text:hi", "close:"});
    co_await rig.from_origin(text("late"));
    CHECK(rig.to_client() == Calls{"101", "text:late"});
    co_await rig.from_origin(goodbye);
    CHECK(rig.to_client() == Calls{"close:", "end"});
  });
  CHECK(rig.stored() == Calls{"complete", "> hi", "> ", "< late", "< "});
}

TEST_CASE("a WebSocket that the origin has closed is complete, though the client vanishes") {
  const bool origin_closes = GENERATE(true, false);
  RelayRig rig("GET", upgrade());
  rig.origin.sends.add(status(101, upgrade()));
  rig.play([&]() -> Task<> {
    const Piece last = origin_closes ? goodbye : text("hi");
    co_await rig.from_origin(last);
    co_await rig.from_client(net::downstream_error(ErrorKind::closed, "why"));
    CHECK(rig.to_client().back() == "abort");
  });
  CHECK(rig.stored().at(0) == (origin_closes ? "complete" : "open"));
}

TEST_CASE("a close that the origin never answers is given up") {
  RelayRig rig("GET", upgrade());
  rig.origin.sends.add(status(101, upgrade()));
  rig.play([&] { return rig.from_client(goodbye); });
  CHECK(rig.to_client() == Calls{"101", "abort"});
  CHECK(rig.stored() == Calls{"open", "> "});
}
