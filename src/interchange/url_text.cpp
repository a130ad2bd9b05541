// A set of bytes will not do for all of these: whether a `%` is kept depends on what follows it.
#include "src/interchange/url_text.hpp"

#include <fmt/core.h>

#include <cctype>

#include "proxy/base/text.hpp"

namespace ouli::interchange {
namespace {

template <typename Keep>
std::string encode_unless(std::string_view text, Keep keep) {
  std::string encoded;
  encoded.reserve(text.size());
  for (; !text.empty(); text.remove_prefix(1)) {
    const auto byte = static_cast<unsigned char>(text[0]);
    if (byte > ' ' && byte < 0x7F && keep(text)) {
      encoded += text[0];
    } else {
      encoded += fmt::format("%{:02X}", byte);
    }
  }
  return encoded;
}

bool is_alphanumeric_or(char c, std::string_view others) {
  return std::isalnum(c) != 0 || others.find(c) != std::string_view::npos;
}

bool starts_with_escape(std::string_view text) {
  return text.size() >= 3 && text[0] == '%' &&
         text.substr(1, 2).find_first_not_of("0123456789abcdefABCDEF") == text.npos;
}

}  // namespace

std::string encode_as_sent(std::string_view url) {
  return encode_unless(url, [](std::string_view) { return true; });
}

std::string encode_strictly(std::string_view target) {
  return encode_unless(target, [](std::string_view rest) {
    return is_alphanumeric_or(rest[0], "-._~!$&'()*+,;=:@/?") || starts_with_escape(rest);
  });
}

std::string encode_path(std::string_view path) {
  return encode_unless(path, [](std::string_view rest) { return rest[0] != '?' && rest[0] != '#' && rest[0] != '%'; });
}

void append_parameter(std::string& query, std::string_view name, std::string_view value) {
  if (!query.empty()) query += '&';
  query.append(percent_encoded(name)).append("=").append(percent_encoded(value));
}

}  // namespace ouli::interchange
