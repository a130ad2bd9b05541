#include "proxy/redact/anchors.hpp"

#include <random>

#include "catch.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/credential_table.hpp"
#include "redact/support.hpp"

namespace ouli::testing {
namespace {

using redact::AnchorCursor;

/// Writes texts in which credentials stand in many spellings, at any distance from the edges of blocks and batches.
class SeededTexts {
 public:
  SeededTexts() {
    for (const redact::NameGroup& group : redact::name_groups) {
      for (const std::string_view name : split_list(group.names, ' ')) names_.emplace_back(name);
    }
  }

  std::string next() {
    std::string text;
    for (std::size_t count = 1 + below(4); count > 0; --count) {
      text += drawn("abcdefgh  ,.\n", below(8) == 0 ? 900 + below(200) : below(70)) + ' ' + credential();
    }
    return text + drawn(" \n", below(3));
  }

 private:
  std::size_t below(std::size_t count) { return random_() % count; }

  std::string drawn(std::string_view alphabet, std::size_t length) {
    std::string text;
    while (text.size() < length) text += alphabet[below(alphabet.size())];
    return text;
  }

  std::string credential() {
    std::string name = names_[below(names_.size())];
    if (below(3) == 0) std::ranges::transform(name, name.begin(), ascii_upper);
    if (below(3) == 0) std::ranges::replace(name, '_', '-');
    if (below(3) == 0) std::erase(name, '_');
    const std::string value = drawn("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", 36);
    const std::string gap = drawn(" \t\n", below(2) * below(4));
    const std::string member = "{\"" + name + '"' + gap + ':' + gap + '"' + value + "\"}";
    const Strings spellings{member,
                            json_string(member),
                            to_base64(member),
                            "{'" + name + '\'' + gap + ": '" + value + "'}",
                            '\n' + name + gap + '=' + gap + value,
                            '\n' + name + ": " + value,
                            "?a=1&" + name + '=' + value,
                            "&user[" + name + "]=" + value,
                            '<' + name + gap + '>' + value + "</" + name + '>',
                            "<soap:" + name + " type=\"text\">" + value + "</soap:" + name + '>',
                            "<input name=\"" + name + "\" value=\"" + value + "\">",
                            "postgres://ada:" + value + "@db.example.test/shop",
                            "ghp_" + value,
                            "sk-ant-" + value,
                            "AKIA" + drawn("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", 16),
                            to_base64url(R"({"alg":"HS256"})") + '.' + to_base64url(R"({"sub":"ada"})") + '.' + value,
                            "-----BEGIN PRIVATE KEY-----\n" + value + value + "\n-----END PRIVATE KEY-----"};
    return spellings[below(spellings.size())];
  }

  std::mt19937 random_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp): every run is to see the same texts
  Strings names_;
};

}  // namespace

TEST_CASE("the AVX2 scan leads to the same redaction as the scalar one") {
  if (!AnchorCursor::uses_vectors) {
    WARN("this processor has only the scalar scan");
    return;
  }
  constexpr int rounds = 3000;
  const Strings types{"text/plain", "application/json", "text/xml", "text/html", "application/x-www-form-urlencoded"};
  const Settings settings;
  SeededTexts texts;
  int changed = 0;
  for (int round = 0; round < rounds; ++round) {
    const std::string text = texts.next();
    const auto redacted = [&](bool uses_vectors) {
      AnchorCursor::uses_vectors = uses_vectors;
      Redactor redactor(settings);
      const Direction direction = round % 2 == 0 ? Direction::to_server : Direction::to_client;
      return redact_pieces(redactor, typed(types[round % types.size()]), direction,
                           cut_every(round % 3 == 0 ? 50 : text.size(), text))
          .body;
    };
    const std::string scalar = redacted(false);
    INFO("round " << round << ": " << text);
    CHECK(redacted(true) == scalar);
    changed += scalar != text ? 1 : 0;
  }
  CHECK(changed > rounds / 2);
}

}  // namespace ouli::testing
