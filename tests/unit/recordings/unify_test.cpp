#include "catch.hpp"
#include "proxy/binding/binder.hpp"
#include "recordings/recorded.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

const std::string recorded_id = "7c1f5a52-3b0e-4d9a-9c47-e2a86d01bf33";
const std::string live_id = "d94b6e07-81c2-4f35-a1d8-5073cb9e2f64";
const std::string third_id = "20ae93c8-6f41-47b7-b5e3-19c4fd8a7e06";

Request order(const std::string& id, int count = 1) {
  return json(R"({"id":")" + id + R"(","count":)" + std::to_string(count) + '}');
}

struct Shop {
  Shop() { binder.prepare(); }

  /// The index that answers the request once it is unified.
  int answer(const Request& sent) {
    const Digest own = file.policy.matcher.fingerprint(sent.head, sent.body);
    const Unified unified = binder.unify({sent.head, sent.body, {}, own, {}}, Mode::replay);
    const auto index = file.playback.choose(sent.head, unified.fingerprint, Mode::replay).index;
    return index ? static_cast<int>(*index) : Recorded::missed;
  }

  std::optional<std::string> to_live(const std::string& text) const {
    return file.playback.values().bindings.to_live(text);
  }

  Recorded file{{{order(recorded_id)}, {get("/orders/" + recorded_id)}, {get("/a%2Fb/" + recorded_id)}}};
  Binder binder{file.policy, file.playback};
};

}  // namespace

TEST_CASE("an id that a write makes up is bound, and stands for the recorded one from then on") {
  Shop shop;
  CHECK(shop.answer(order(live_id)) == 0);
  CHECK(shop.to_live("/orders/" + recorded_id) == "/orders/" + live_id);
  CHECK(shop.answer(get("/orders/" + live_id)) == 1);
  CHECK(shop.answer(get("/orders/" + third_id)) == Recorded::missed);
}

TEST_CASE("a request that differs in more than fresh values binds nothing") {
  Shop shop;
  CHECK(shop.answer(order(live_id, 2)) == Recorded::missed);
  CHECK(shop.answer(order("one")) == Recorded::missed);
  CHECK(shop.answer(get("/orders/" + live_id)) == Recorded::missed);
  CHECK_FALSE(shop.to_live(recorded_id));
}

TEST_CASE("an escaped slash is no bare one, also beside a fresh value") {
  Shop shop;
  REQUIRE(shop.answer(order(live_id)) == 0);
  CHECK(shop.answer(get("/a/b%2F" + live_id)) == Recorded::missed);
  CHECK(shop.answer(get("/a%2Fb/" + live_id)) == 2);
}

TEST_CASE("a rewind frees every value") {
  Shop shop;
  REQUIRE(shop.answer(order(live_id)) == 0);
  shop.file.playback.progress()->rewind();
  CHECK(shop.answer(order(third_id)) == 0);
  CHECK(shop.to_live(recorded_id) == third_id);
}
