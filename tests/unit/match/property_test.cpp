#include <algorithm>
#include <array>
#include <random>

#include <rapidcheck.h>

#include "catch.hpp"
#include "match/support.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/match/advice.hpp"
#include "storage/common/sha256.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

/// A request is drawn with two of these: one for what it means, one for how that is spelled.
using Dice = std::mt19937_64;

std::size_t below(Dice& dice, std::size_t bound) { return dice() % bound; }

template <typename Property>
void for_all_seeds(const Property& property) {
  REQUIRE(rc::check([&](std::uint64_t meaning, std::uint64_t spelling) {
    for (std::uint64_t round = 0; round < 10; ++round) property(meaning * 10 + round, spelling + round);
  }));
}

/// Draws the meaning of a request, and can change one of its values on the way.
class Author {
 public:
  static constexpr std::size_t nothing = -1;

  Author(std::uint64_t meaning, std::uint64_t spelling, std::size_t changed = nothing)
      : meaning_(meaning), spelling_(spelling), changed_(changed) {}

  std::size_t values() const { return values_; }

  Request request() {
    const std::size_t kind = below(meaning_, 3);
    Request made = kind == 0   ? json('[' + json_value(3) + ',' + json_text(value()) + ']')
                   : kind == 1 ? form("f=1&" + urlencoded())
                               : multipart_form();
    made.head.target = "/path?" + urlencoded();
    made = made.with("User-Agent", std::to_string(spelling_()));
    if (below(spelling_, 4) != 0) return made;
    made.body = encode_body("gzip", made.body);
    return made.with("Content-Encoding", "gzip");
  }

 private:
  std::string word() {
    constexpr std::string_view letters = "ab01 &=%+/\"\\\n,:{]";
    std::string text;
    for (std::size_t length = below(meaning_, 12); length > 0; --length)
      text += letters[below(meaning_, letters.size())];
    return text;
  }

  std::string changed_if_due(const std::string& text) { return values_++ == changed_ ? text + '7' : text; }
  std::string value() { return changed_if_due(word()); }

  /// Keys are few, so that they repeat; a repeated key keeps the order of its values.
  template <typename Draw>
  Headers shuffled_fields(const Draw& draw_value) {
    std::array<std::string, 4> keys = {"a", "ab", "a long key 1", "a long key 2"};
    Headers fields(below(meaning_, 6));
    for (Header& field : fields) {
      field.name = keys[below(meaning_, keys.size())];
      field.value = draw_value();
    }
    std::shuffle(keys.begin(), keys.end(), spelling_);
    const auto rank = [&](const Header& field) { return std::find(keys.begin(), keys.end(), field.name); };
    std::stable_sort(fields.begin(), fields.end(), [&](const Header& a, const Header& b) { return rank(a) < rank(b); });
    return fields;
  }

  std::string escaped(std::string_view text, std::string_view reserved, std::string_view prefix) {
    std::string spelled;
    for (const char& c : text) {
      const bool escapes = reserved.find(c) != std::string_view::npos || below(spelling_, 4) == 0;
      spelled += escapes ? std::string(prefix) + to_hex({&c, 1}) : std::string(1, c);
    }
    return spelled;
  }

  std::string urlencoded() {
    const auto spell = [&](const std::string& text) { return escaped(text, " &=%+\n", "%"); };
    std::string text;
    for (const Header& field : shuffled_fields([&] { return value(); })) {
      text += spell(field.name) + '=' + spell(field.value) + '&';
    }
    return text;
  }

  Request multipart_form() {
    Headers parts = shuffled_fields([&] { return 'v' + value(); });
    for (Header& part : parts) part.name = "name=\"" + part.name + '"';
    return multipart("boundary" + std::to_string(spelling_()), parts);
  }

  std::string space() { return std::string(below(spelling_, 2), " \n\t"[below(spelling_, 3)]); }
  std::string json_text(const std::string& text) { return '"' + escaped(text, "\"\\\n", "\\u00") + '"'; }

  std::string json_value(unsigned depth) {
    const std::size_t kind = below(meaning_, depth == 0 ? 2 : 5);
    if (kind == 0) return json_text(value());
    if (kind == 1) return changed_if_due("1234" + std::to_string(meaning_()));
    std::string items;
    const auto add = [&](const std::string& item) { items += (items.empty() ? "" : ",") + space() + item + space(); };
    if (kind == 2) {
      for (std::size_t count = below(meaning_, 4); count > 0; --count) add(json_value(depth - 1));
      return '[' + items + ']';
    }
    for (const Header& member : shuffled_fields([&] { return json_value(depth - 1); })) {
      add(json_text(member.name) + space() + ':' + member.value);
    }
    return '{' + items + '}';
  }

  Dice meaning_;
  Dice spelling_;
  std::size_t changed_;
  std::size_t values_ = 0;
};

/// Two spellings of a request that differ in one value; nothing where it has none.
std::optional<std::pair<Request, Request>> differing_pair(std::uint64_t meaning, std::uint64_t spelling) {
  Author author(meaning, spelling);
  Request first = author.request();
  if (author.values() == 0) return std::nullopt;
  return std::pair(std::move(first), Author(meaning, spelling + 1, spelling % author.values()).request());
}

match::Sample sample_of(const Request& request) {
  return {request.head, decode_body("gzip", request.body, 1 << 20).value_or(request.body)};
}

}  // namespace

TEST_CASE("a rewrite that keeps the meaning keeps the fingerprint") {
  for_all_seeds([](std::uint64_t meaning, std::uint64_t spelling) {
    RC_ASSERT(same(Author(meaning, spelling).request(), Author(meaning, spelling + 1).request()));
  });
}

TEST_CASE("a change of any one value changes the fingerprint") {
  for_all_seeds([](std::uint64_t meaning, std::uint64_t spelling) {
    if (const auto pair = differing_pair(meaning, spelling)) RC_ASSERT_FALSE(same(pair->first, pair->second));
  });
}

TEST_CASE("that value is the one difference found, and a rule that is advised for it removes it") {
  for_all_seeds([](std::uint64_t meaning, std::uint64_t spelling) {
    const auto pair = differing_pair(meaning, spelling);
    if (!pair) return;
    const auto& [recorded, received] = *pair;
    const auto differences = match::differences(Matcher({}), sample_of(recorded), sample_of(received));
    RC_ASSERT(differences.size() == 1U);
    const auto rule = match::rule_ignoring(differences, recorded.head, received.head);
    const auto is_prose = [](const std::string& value) { return std::count(value.begin(), value.end(), ' ') >= 2; };
    if (differences[0].place == place::query && !is_prose(*differences[0].recorded) &&
        !is_prose(*differences[0].received))
      RC_ASSERT(rule.has_value());
    if (!rule) return;
    RC_ASSERT_FALSE(is_prose(*differences[0].recorded) || is_prose(*differences[0].received));
    RC_ASSERT(same(recorded, received, {.rules = {*rule}}));
  });
}

TEST_CASE("how a body is cut into pieces makes no difference") {
  for_all_seeds([](std::uint64_t meaning, std::uint64_t spelling) {
    Dice dice(spelling);
    const Matcher matcher({.limits = {.canonical_bytes = below(dice, 2) == 0 ? 64U : 1U << 20}});
    const Request request = Author(meaning, spelling).request();
    const auto fingerprinter = matcher.fingerprinter(request.head);
    for (std::string_view rest = request.body; !rest.empty();) {
      const std::string_view piece = rest.substr(0, below(dice, 40));
      fingerprinter->add(piece);
      rest.remove_prefix(piece.size());
    }
    RC_ASSERT(to_hex(fingerprinter->finish()) == to_hex(matcher.fingerprint(request.head, request.body)));
  });
}
