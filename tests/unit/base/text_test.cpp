#include "proxy/base/text.hpp"

#include <string>

#include "catch.hpp"

using namespace ouli;

// The examples are those of RFC 4648, section 10.
TEST_CASE("base64 is written with padding, and read with or without") {
  const auto [bytes, text] = GENERATE(table<std::string, std::string>(
      {{"", ""}, {"f", "Zg=="}, {"fo", "Zm8="}, {"foo", "Zm9v"}, {"foob", "Zm9vYg=="}, {"fooba", "Zm9vYmE="}}));
  CHECK(to_base64(bytes) == text);
  CHECK(from_base64(text) == bytes);
  CHECK(from_base64(text.substr(0, text.find('='))) == bytes);
}

TEST_CASE("base64 is read in either alphabet, whatever its spare bits") {
  CHECK(from_base64("+/8=") == "\xfb\xff");
  CHECK(from_base64("-_8") == "\xfb\xff");
  CHECK(from_base64("Zh") == "f");
}

TEST_CASE("blanks, inner padding and a lone digit are no base64") {
  const std::string text = GENERATE(" Zm9", "Zm9\n", "    Zm9v", "Zg==Zg==", "Zm9vY", "Zm*v", "Zm\xc3\xa9");
  CHECK_FALSE(from_base64(text).has_value());
}

TEST_CASE("base64 of several MiB comes back as it was") {
  std::string bytes((7U << 20U) + 1, '\0');
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<char>(i % 251);
  const bool is_same = from_base64(to_base64(bytes)) == bytes;
  CHECK(is_same);
}

TEST_CASE("a stray byte is found at any place in a run of ASCII") {
  const std::size_t at = GENERATE(range(0U, 20U));
  CHECK(is_utf8(std::string(20, 'x').insert(at, "é")));
  CHECK_FALSE(is_utf8(std::string(20, 'x').insert(at, "\x80")));
}
