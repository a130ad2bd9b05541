#include "src/interchange/body_text.hpp"

#include <iconv.h>

#include <boost/algorithm/hex.hpp>
#include <iterator>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli::interchange {

std::string charset_of(const Headers& headers) {
  for (std::string_view parameter : split_list(find_header(headers, "content-type").value_or(""), ';')) {
    if (!istarts_with(parameter, "charset=")) continue;
    std::string charset = to_lower(parameter.substr(parameter.find('=') + 1));
    std::erase(charset, '"');
    return is_token(charset) ? charset : "";
  }
  return {};
}

// It is weak, since packaging/portable/charsets.cpp takes its place in the static binary.
[[gnu::weak]] std::optional<std::string> in_charset(std::string text, const std::string& charset) {
  iconv_t converter = iconv_open(charset.c_str(), "UTF-8");
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string bytes(4 * text.size() + 4, '\0');
  char* from = text.data();
  char* to = bytes.data();
  std::size_t unread = text.size();
  std::size_t room = bytes.size();
  const bool exact = iconv(converter, &from, &unread, &to, &room) == 0;
  iconv_close(converter);
  bytes.resize(bytes.size() - room);
  return exact ? std::optional(std::move(bytes)) : std::nullopt;
}

std::optional<std::string> bytes_in_hex(std::string_view text) {
  if (text.size() % 2 != 0 || !hex_digits.has_all(text)) return std::nullopt;
  std::string bytes;
  boost::algorithm::unhex(text.begin(), text.end(), std::back_inserter(bytes));
  return bytes;
}

}  // namespace ouli::interchange
