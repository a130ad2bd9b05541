#include "proxy/recordings/blanks.hpp"

#include "catch.hpp"

using namespace ouli;

TEST_CASE("a text fills its own blanks with nothing") {
  const std::string text = GENERATE("[REDACTED73322833001]", "id=7332283300&pin=733228333", "7332283300733228330 x");
  std::vector<std::string> values;
  CHECK(Blanks(text).applied_to(text, values) == text);
  CHECK(values.empty());
}

TEST_CASE("a blank takes the live value, and nothing beside it") {
  const Blanks recorded("user=ann&key=REDACTED&page=1");
  std::vector<std::string> values;
  CHECK(recorded.applied_to("user=bob&key=k7&page=1", values) == "user=bob&key=REDACTED&page=1");
  CHECK(recorded.applied_to("user=ann&key=k8&page=2", values) == "user=ann&key=REDACTED&page=2");
  CHECK(values == std::vector<std::string>{"k7", "k8"});
}
