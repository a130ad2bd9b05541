#include "src/review/readable.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "proxy/base/json_writer.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::review {
namespace {

constexpr std::size_t longest_hex_dump = 256;
constexpr std::size_t hex_row_bytes = 16;
constexpr std::size_t longest_string_on_a_line = 60;
constexpr std::size_t most_numbers_on_own_lines = 16;
constexpr std::size_t longest_brief_data = 2048;
constexpr std::size_t longest_brief_text = 256 << 10;

std::string hex_row(std::string_view bytes) {
  std::string hex;
  std::string letters;
  for (const char byte : bytes) {
    hex.append(to_hex(std::string_view(&byte, 1))).append(" ");
    letters += byte >= ' ' && byte <= '~' ? byte : '.';
  }
  return fmt::format("{:<{}}|{}|", hex, 3 * hex_row_bytes + 1, letters);
}

bool is_vector(const Json& value) {
  return value.is(Json::Type::array) && value.items.size() > most_numbers_on_own_lines &&
         std::ranges::all_of(value.items, [](const Json& item) { return item.is(Json::Type::number); });
}

/// Each line has a mark, so that no text can pass for the end of the string.
void append_by_lines(std::string& out, std::string_view text, std::size_t level) {
  const std::string margin = '\n' + std::string(2 * level, ' ');
  out += R"(""")";
  const std::string ended = std::string(text) + '\n';
  for (const std::string_view line : lines_of(ended)) {
    out.append(margin).append(line.empty() ? "  |" : "  | ").append(line);
  }
  out.append(margin).append(R"(""")");
}

void append_readable(std::string& out, const Json& value, std::size_t level, bool is_brief) {
  if (value.text.size() > longest_string_on_a_line && value.text.find('\n') != std::string::npos) {
    append_by_lines(out, value.text, level);
  } else if (value.items.empty() || is_vector(value)) {
    const std::string text = compact_json(value);
    // Such as an image in base64, or an embedding.
    const bool is_data = is_brief && text.size() > longest_brief_data &&
                         std::ranges::all_of(text, [](char c) { return c > ' ' && c <= '~'; });
    out += is_data ? '(' + content_of(text).summary() + ')' : text;
  } else {
    JsonContainer container(value.is(Json::Type::object), level);
    for (const Json& item : value.items) {
      container.begin_item(out, item.key);
      append_readable(out, item, level + 1, is_brief);
    }
    container.close(out);
  }
}

}  // namespace

std::string readable(const ShownContent& content, bool is_brief) {
  const std::string summary = '(' + content.summary() + ')';
  std::string text;
  if (const auto json = content.json()) {
    append_readable(text, *json, 0, is_brief);
  } else if (content.is_text()) {
    text = content.bytes;
  } else {
    text = summary;
    for (std::size_t at = 0; !is_brief && content.size <= longest_hex_dump && at < content.size; at += hex_row_bytes) {
      text.append("\n").append(hex_row(std::string_view(content.bytes).substr(at, hex_row_bytes)));
    }
    text += content.fields;
  }
  return is_brief && text.size() > longest_brief_text ? summary : text;
}

}  // namespace ouli::review
