#include "catch.hpp"
#include "proxy/replay/plain.hpp"
#include "proxy/replay/player.hpp"
#include "record/scripted_peers.hpp"
#include "recordings/recorded.hpp"

using namespace ouli;

namespace {

/// A player between a recorded answer in three pieces and a scripted client.
struct PlayRig {
  explicit PlayRig(Outcome outcome = Outcome::complete)
      : file({{.request = testing::get("/"),
               .response = {200, "OK", {{"Content-Type", "application/x-ndjson"}, {"Transfer-Encoding", "chunked"}}},
               .pieces = {"\"one\"\n", "\"two\"\n", "\"six\"\n"},
               .outcome = outcome}}) {
    client.request = testing::get("/").head;
  }

  testing::Calls played(std::optional<std::uint64_t> cut_after = {}) {
    net::run(play(cut_after));
    return client.calls;
  }

  Task<> play(std::optional<std::uint64_t> cut_after) { co_await send_recorded(context, loaded, 0, cut_after); }

  testing::Recorded file;
  LoadedRecording loaded{file.policy, storage::Recording::open(file.dir / "file.ouli"), nullptr};
  Activity activity;
  testing::ScriptedClient client;
  testing::ScriptedOrigin origin;
  RequestContext context{file.policy, activity, client, origin};
};

std::optional<std::string> two_as_long(std::string_view text) {
  const std::size_t at = text.find("two");
  return at == std::string_view::npos ? std::nullopt : std::optional(std::string(text).replace(at, 3, "twenty"));
}

}  // namespace

TEST_CASE("an answer is played in its pieces, and ends as it ended") {
  using testing::Calls;
  CHECK(PlayRig().played() == Calls{"200", "data:\"one\"\n", "data:\"two\"\n", "data:\"six\"\n", "end"});
  CHECK(PlayRig(Outcome::cut).played().back() == "abort");
}

TEST_CASE("a cut counts the bytes of the edited answer") {
  const std::uint64_t allowed = GENERATE(0, 3, 6, 10, 16);
  PlayRig rig;
  rig.context.edits.add_for_values(two_as_long);
  const testing::Calls calls = rig.played(allowed);
  std::string body;
  for (const std::string& call : calls) body += call.starts_with("data:") ? call.substr(5) : "";
  CHECK(body == std::string("\"one\"\n\"twenty\"\n\"six\"\n").substr(0, allowed));
  CHECK((calls.front() == "200" && calls.back() == "abort"));
}

TEST_CASE("a cut never parts a WebSocket message") {
  PlayRig rig;
  Player player(rig.context, rig.loaded);
  player.cut_after(7);
  const auto talk = [&]() -> Task<> {
    co_await player.send(Opcode::text, "first");
    CHECK_FALSE(player.is_cut());
    co_await player.send(Opcode::text, "second");
  };
  net::run(talk());
  CHECK(player.is_cut());
  CHECK(rig.client.calls == testing::Calls{"text:first", "data:"});
}

TEST_CASE("a client that has left ends the play") {
  PlayRig rig;
  rig.client.has_left = true;
  CHECK_THROWS_AS(rig.played(), net::NetError);
}
