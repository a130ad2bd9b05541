#include "proxy/formats/align.hpp"

#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "catch.hpp"
#include "proxy/formats/common_items.hpp"

namespace {

using namespace ouli::formats;
using Texts = std::vector<std::string>;

constexpr std::size_t many = 20'000;

std::vector<std::string_view> views_of(const Texts& texts) { return {texts.begin(), texts.end()}; }

Texts numbered(const std::string& prefix) {
  Texts texts;
  for (std::size_t i = 0; i < many; ++i) texts.push_back(prefix + std::to_string(i));
  return texts;
}

std::vector<Match> by_whole_table(const Texts& before, const Texts& after) {
  std::vector longest(before.size() + 1, std::vector<int>(after.size() + 1));
  for (std::size_t i = before.size(); i-- > 0;) {
    for (std::size_t j = after.size(); j-- > 0;) {
      longest[i][j] =
          before[i] == after[j] ? longest[i + 1][j + 1] + 1 : std::max(longest[i + 1][j], longest[i][j + 1]);
    }
  }
  std::vector<Match> matches;
  for (std::size_t i = 0, j = 0; i < before.size() && j < after.size();) {
    if (before[i] == after[j]) {
      matches.emplace_back(i++, j++);
    } else {
      ++(longest[i + 1][j] >= longest[i][j + 1] ? i : j);
    }
  }
  return matches;
}

}  // namespace

TEST_CASE("the common items are those that a whole table gives, ties included") {
  const unsigned seed = GENERATE(range(0U, 300U));
  std::mt19937 random(seed);
  const auto some_texts = [&] {
    Texts texts(random() % (seed % 3 == 0 ? 6 : 260));
    for (std::string& text : texts) text = std::to_string(random() % (1 + seed * seed / 300));
    return texts;
  };
  const Texts before = some_texts();
  const Texts after = some_texts();
  CHECK(common_items(views_of(before), views_of(after)) == by_whole_table(before, after));
}

TEST_CASE("20,000 lines stay aligned after a line is added at the top and one removed at the bottom") {
  Texts before = numbered("line ");
  for (std::size_t i = 0; i < many; i += 3) before[i] = "},";
  Texts after = before;
  after[10'000] = "changed";
  after.pop_back();
  after.insert(after.begin(), "new");
  const std::vector<Pairing> pairings = unequal_items(views_of(before), views_of(after));
  REQUIRE(pairings.size() == 3);
  CHECK((!pairings[0].before && pairings[0].after == 0U));
  CHECK((pairings[1].before == 10'000U && pairings[1].after == 10'001U));
  CHECK((pairings[2].before == many - 1 && !pairings[2].after));
}

TEST_CASE("20,000 wholly different lines pair up in turn") {
  const std::vector<Pairing> pairings = unequal_items(views_of(numbered("old ")), views_of(numbered("new ")));
  CHECK(pairings.size() == many);
  CHECK(std::all_of(pairings.begin(), pairings.end(), [](const Pairing& pair) { return pair.before == pair.after; }));
}

TEST_CASE("20,000 lines in reverse have one in common") {
  const Texts before = numbered("line ");
  const Texts after(before.rbegin(), before.rend());
  CHECK(common_items(views_of(before), views_of(after)) == std::vector<Match>{{many - 1, 0}});
}

TEST_CASE("long lists without a unique item stay aligned") {
  std::mt19937 random(1);
  Texts before(many);
  for (std::string& text : before) text = std::to_string(random() % 50);
  Texts after = before;
  after.erase(after.end() - 100);
  after.insert(after.begin() + 10'000, 300, "new");
  after.erase(after.begin() + 5);
  CHECK(unequal_items(views_of(before), views_of(after)).size() == 302);
}
