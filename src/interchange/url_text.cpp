#include "src/interchange/url_text.hpp"

#include "proxy/base/text.hpp"

namespace ouli::interchange {
namespace {

constexpr Alphabet segment_bytes = unreserved.with("!$&'()*+,;=:@");
constexpr Alphabet sent_path_bytes = segment_bytes.with(R"(/"<>[\]^`{|})");

}  // namespace

std::string encode_as_sent(std::string_view url) { return percent_encoded(url, sent_path_bytes.with("?#%")); }

std::string encode_strictly(std::string_view target) {
  std::string encoded = percent_encoded(target, segment_bytes.with("/?%"));
  for (std::size_t at = encoded.find('%'); at != std::string::npos; at = encoded.find('%', at + 1)) {
    if (hex_digits.run_end(encoded, at + 1, 2) != at + 3) encoded.insert(at + 1, "25");
  }
  return encoded;
}

std::string encode_path(std::string_view path) { return percent_encoded(path, sent_path_bytes); }

void append_parameter(std::string& query, std::string_view name, std::string_view value) {
  if (!query.empty()) query += '&';
  query.append(percent_encoded(name)).append("=").append(percent_encoded(value));
}

}  // namespace ouli::interchange
