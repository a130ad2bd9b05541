#include "proxy/redact/protobuf.hpp"

namespace ouli::redact {
namespace {

constexpr int max_depth = 32;

enum WireType : std::uint8_t { varint = 0, fixed64 = 1, delimited = 2, fixed32 = 5 };

std::optional<std::uint64_t> take_varint(std::string_view& data) {
  std::uint64_t value = 0;
  for (unsigned shift = 0; shift < 64 && !data.empty(); shift += 7) {
    const auto byte = static_cast<std::uint8_t>(data.front());
    data.remove_prefix(1);
    value |= static_cast<std::uint64_t>(byte & 0x7F) << shift;
    if (byte < 0x80) return value;
  }
  return std::nullopt;
}

/// Visits the length-delimited fields. False where the data is no message.
template <typename Visit>
bool each_string(std::string_view data, Visit visit) {
  while (!data.empty()) {
    const std::optional<std::uint64_t> tag = take_varint(data);
    if (!tag || *tag >> 3 == 0) return false;
    const std::uint64_t type = *tag & 7;
    std::optional<std::uint64_t> size;
    if (type == varint && take_varint(data)) size = 0;
    if (type == fixed64) size = 8;
    if (type == fixed32) size = 4;
    if (type == delimited) size = take_varint(data);
    if (!size || *size > data.size()) return false;
    if (type == delimited) visit(data.substr(0, *size));
    data.remove_prefix(*size);
  }
  return true;
}

/// Without a schema, a text may pass for a message by chance. A real one in printable bytes starts with a string.
bool is_message(std::string_view data) {
  static constexpr Alphabet printable = Alphabet("").others();
  return each_string(data, [](std::string_view) {}) && ((data[0] & 7) == delimited || !printable.has_all(data));
}

void find_in(const Scanner& scanner, Search& whole, std::string_view data, int depth) {
  if (data.empty()) return;
  if (depth < max_depth && is_message(data)) {
    each_string(data, [&](std::string_view field) { find_in(scanner, whole, field, depth + 1); });
    return;
  }
  Search leaf{.text = data, .request = whole.request, .binary = true};
  scanner.find(leaf);
  const auto offset = static_cast<std::size_t>(data.data() - whole.text.data());
  for (Span& span : leaf.spans) {
    span.begin += offset;
    span.end += offset;
    whole.spans.push_back(std::move(span));
  }
}

}  // namespace

std::optional<std::string> cleaned_protobuf(const Scanner& scanner, std::string_view data, bool request) {
  Search whole{.text = data, .request = request, .binary = true};
  find_in(scanner, whole, data, 0);
  scanner.known.find(whole);
  scanner.settle(whole);
  return scanner.replaced(whole);
}

}  // namespace ouli::redact
