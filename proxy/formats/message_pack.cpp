#include <fmt/core.h>

#include <array>
#include <charconv>

extern "C" {
#include <mpack.h>
}
// mpack.h defines this for C.
#undef bool

#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::formats {
namespace {

constexpr std::string_view message_pack_place = "msgpack";
constexpr int timestamp_extension = -1;

/// A scalar, or the start of an array or a map.
struct PackedItem {
  mpack_token_t token{};
  std::string_view payload;  ///< of a string, bytes or an extension
  std::string_view whole;

  bool is_container() const { return token.type == MPACK_TOKEN_ARRAY || token.type == MPACK_TOKEN_MAP; }
  bool is_timestamp() const {
    return token.type == MPACK_TOKEN_EXT && static_cast<signed char>(token.data.ext_type) == timestamp_extension &&
           (payload.size() == 4 || payload.size() == 8);
  }
};

std::optional<PackedItem> take_item(std::string_view& rest) {
  if (rest.empty()) return std::nullopt;
  mpack_tokbuf_t reader;
  mpack_tokbuf_init(&reader);
  PackedItem item;
  const char* next = rest.data();
  std::size_t left = rest.size();
  if (mpack_read(&reader, &next, &left, &item.token) != MPACK_OK) return std::nullopt;
  const mpack_token_type_t type = item.token.type;
  if (type == MPACK_TOKEN_STR || type == MPACK_TOKEN_BIN || type == MPACK_TOKEN_EXT) {
    if (item.token.length > left) return std::nullopt;
    item.payload = {next, item.token.length};
  }
  item.whole = rest.substr(0, rest.size() - left + item.payload.size());
  rest.remove_prefix(item.whole.size());
  return item;
}

/// The same for a value in any width.
std::string scalar_text(const PackedItem& item) {
  if (item.is_timestamp()) {
    std::uint64_t packed = 0;
    for (const char byte : item.payload) packed = packed << 8 | static_cast<unsigned char>(byte);
    return fmt::format("{}.{:09}", packed & ((1ULL << 34) - 1), packed >> 34);
  }
  switch (item.token.type) {
    case MPACK_TOKEN_NIL:
      return "null";
    case MPACK_TOKEN_BOOLEAN:
      return mpack_unpack_boolean(item.token) ? "true" : "false";
    case MPACK_TOKEN_UINT:
      return std::to_string(mpack_unpack_uint(item.token));
    case MPACK_TOKEN_SINT:
      return std::to_string(mpack_unpack_sint(item.token));
    case MPACK_TOKEN_FLOAT:
      return fmt::format("{:#}", mpack_unpack_float(item.token));
    default:
      return std::string(item.payload);
  }
}

class PackedWalk {
 public:
  PackedWalk(const MatchScope& scope, std::string_view bytes, Fields& fields)
      : scope_(scope), rest_(bytes), fields_(fields) {}

  bool add_all() { return add_value() && rest_.empty(); }

 private:
  bool add_value() {
    const std::optional<PackedItem> item = take_item(rest_);
    if (!item || path_.size() > std::min<std::uint64_t>(scope_.limits().json_depth, 1000)) return false;
    if (!item->is_container()) return add_scalar(*item);
    const bool is_map = item->token.type == MPACK_TOKEN_MAP;
    if (!add(is_map ? "{" : "[", Field::Type::structure)) return false;
    for (std::size_t i = 0; i < item->token.length; ++i) {
      const std::optional<PackedItem> key = is_map ? take_item(rest_) : std::nullopt;
      if (is_map && (!key || key->is_container())) return false;
      path_.push_back(!key ? std::to_string(i)
                           : (key->token.type == MPACK_TOKEN_STR ? "" : "\x01") + scalar_text(*key));
      const std::size_t first = fields_.list.size();
      if (!add_value()) return false;
      if (scope_.ignores_json(path_)) fields_.drop_from(first);
      path_.pop_back();
    }
    return true;
  }

  bool add_scalar(const PackedItem& item) {
    const mpack_token_type_t type = item.token.type;
    std::string value = scalar_text(item);
    if (type == MPACK_TOKEN_STR) {
      scope_.mask(value);
      return add(is_placeholder(value) ? placeholder : value, Field::Type::text);
    }
    if (type == MPACK_TOKEN_BIN && !add("bytes", Field::Type::structure)) return false;
    if (type == MPACK_TOKEN_EXT && !add(std::to_string(item.token.data.ext_type), Field::Type::structure)) return false;
    return add(value, Field::Type::literal);
  }

  bool add(std::string_view value, Field::Type type) {
    return fields_.add(message_pack_place, match::pointer_text(path_), value, type);
  }

  const MatchScope& scope_;
  std::string_view rest_;
  Fields& fields_;
  Strings path_;
};

std::string packed(const mpack_token_t& token, std::string_view payload = {}) {
  mpack_tokbuf_t writer;
  mpack_tokbuf_init(&writer);
  std::array<char, std::size_t{2} * MPACK_MAX_TOKEN_LEN> buffer{};
  char* next = buffer.data();
  std::size_t room = buffer.size();
  mpack_write(&writer, &next, &room, &token);
  return std::string(buffer.data(), next).append(payload);
}

/// An item of the same type that reads `value`; nothing where there can be none.
std::optional<std::string> packed_like(const PackedItem& item, std::string_view value) {
  const auto size = static_cast<mpack_uint32_t>(value.size());
  if (item.token.type == MPACK_TOKEN_STR) return packed(mpack_pack_str(size), value);
  if (item.token.type == MPACK_TOKEN_BIN) return packed(mpack_pack_bin(size), value);
  const std::size_t point = std::min(value.find('.'), value.size());
  const std::optional<std::uint64_t> whole = parse_unsigned(value.substr(0, point));
  const std::string fraction = std::string(value.substr(std::min(point + 1, value.size()))) + "000000000";
  const std::optional<std::uint64_t> nanos = parse_unsigned(fraction.substr(0, 9));
  if (!whole || !nanos) return std::nullopt;
  if (item.token.type == MPACK_TOKEN_UINT) return packed(mpack_pack_uint(*whole));
  if (item.token.type == MPACK_TOKEN_FLOAT) {
    double number = 0;
    std::from_chars(value.data(), value.data() + value.size(), number);
    return packed(mpack_pack_float(number));
  }
  if (!item.is_timestamp()) return std::nullopt;
  std::string bytes;
  for (int shift = 56; shift >= 0; shift -= 8) bytes += static_cast<char>((*nanos << 34 | *whole) >> shift);
  return packed(mpack_pack_ext(timestamp_extension & 0xFF, 8), bytes);
}

// Containers count their items and not their bytes, so the items can be taken one by one.
std::optional<std::string> rewrite_packed(const Body& body, const ValueEdit& edit) {
  std::string rewritten;
  bool has_changed = false;
  for (std::string_view rest = body.bytes; !rest.empty();) {
    const std::optional<PackedItem> item = take_item(rest);
    if (!item) return rewrite(binary, body, edit);
    const auto value = item->is_container() ? std::nullopt : rewrite(binary, {scalar_text(*item), {}}, edit);
    const auto replacement = value ? packed_like(*item, *value) : std::nullopt;
    rewritten += replacement ? std::string_view(*replacement) : item->whole;
    has_changed = has_changed || replacement;
  }
  return has_changed ? std::optional(std::move(rewritten)) : std::nullopt;
}

/// Whether the bytes are exactly one array or map.
bool is_one_container(std::string_view bytes) {
  std::uint64_t due = 1;
  for (bool is_first = true; due > 0; --due, is_first = false) {
    const std::optional<PackedItem> item = take_item(bytes);
    if (!item || (is_first && !item->is_container())) return false;
    if (item->is_container()) due += std::uint64_t{item->token.length} * (item->token.type == MPACK_TOKEN_MAP ? 2 : 1);
  }
  return bytes.empty();
}

bool walk_packed(const MatchScope& scope, const Body& body, Fields& fields) {
  return PackedWalk(scope, body.bytes, fields).add_all();
}

}  // namespace

extern const Format message_pack{
    .claims = [](std::string_view type) { return iends_with(type, "msgpack") || iends_with(type, "messagepack"); },
    .resembles = is_one_container,
    .walk = walk_packed,
    .rewrite = rewrite_packed};

}  // namespace ouli::formats
