#include "storage/common/head_text.hpp"

#include <algorithm>
#include <charconv>

#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr std::string_view version_prefix = "HTTP/1.1 ";
constexpr std::string_view line_end = "\r\n";

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find(line_end));
  text.remove_prefix(std::min(text.size(), line.size() + line_end.size()));
  return line;
}

}  // namespace

std::size_t fields_size(const Headers& headers) {
  std::size_t size = 0;
  for (const Header& header : headers) size += header.name.size() + header.value.size() + 4;
  return size;
}

void append_fields(std::string& out, const Headers& headers) {
  const std::size_t size = fields_size(headers);
  out.reserve(out.size() + size + line_end.size());
  out.resize(out.size() + size);
  char* at = out.data() + out.size() - size;
  for (const Header& header : headers) {
    const std::string_view parts[] = {header.name, ": ", header.value, line_end};
#pragma GCC unroll 4
    for (const std::string_view part : parts) at = std::copy(part.begin(), part.end(), at);
  }
}

std::string fields_text(const Headers& headers) {
  std::string text;
  append_fields(text, headers);
  return text;
}

Headers fields_from_text(std::string_view text) {
  Headers headers;
  for (std::string_view line = take_line(text); !line.empty(); line = take_line(text)) {
    const std::size_t colon = line.find(": ");
    if (colon == std::string_view::npos) throw Failure(ErrorCode::corrupt, "a stored header line has no colon");
    headers.push_back({std::string(line.substr(0, colon)), std::string(line.substr(colon + 2))});
  }
  return headers;
}

std::string head_text(const ResponseHead& head) {
  constexpr std::size_t most_other_bytes = 32;
  std::string text;
  text.reserve(head.reason.size() + fields_size(head.headers) + most_other_bytes);
  text.append(version_prefix).append(std::to_string(head.status)).append(" ").append(head.reason).append(line_end);
  append_fields(text, head.headers);
  text.append(line_end);
  return text;
}

ResponseHead head_from_text(std::string_view text) {
  std::string_view line = take_line(text);
  ResponseHead head;
  if (line.starts_with(version_prefix)) {
    line.remove_prefix(version_prefix.size());
    const auto [end, error] = std::from_chars(line.begin(), line.end(), head.status);
    if (error == std::errc() && end != line.end() && *end == ' ') {
      head.reason.assign(end + 1, line.end());
      head.headers = fields_from_text(text);
      return head;
    }
  }
  throw Failure(ErrorCode::corrupt, "a stored response head has no status line");
}

}  // namespace ouli
