#pragma once

#include <boost/system/error_code.hpp>
#include <charconv>
#include <cstdint>
#include <string_view>

// What every reading of JSON shares. Boost.JSON's parser reads the text, but its tree is not used: that loses the
// spelling of numbers, and repeated keys.
namespace ouli {

enum class JsonType : std::uint8_t { null, boolean, number, string, array, object };

/// Turns the callbacks of boost::json::basic_parser into five. `Reader` derives from this, and has:
///
///     open(type) and close()   around an array or an object
///     append(part)             for text of the next key or scalar: a string's content, or any other as it was written
///     key() and scalar(type)   once that text is whole
template <typename Reader>
class JsonEvents {
 public:
  using Error = boost::system::error_code;

  static constexpr std::size_t max_object_size = -1;
  static constexpr std::size_t max_array_size = -1;
  static constexpr std::size_t max_key_size = -1;
  static constexpr std::size_t max_string_size = -1;

  static bool on_document_begin(Error&) { return true; }
  static bool on_document_end(Error&) { return true; }
  static bool on_comment_part(std::string_view, Error&) { return true; }
  static bool on_comment(std::string_view, Error&) { return true; }
  bool on_object_begin(Error&) { return reader().open(JsonType::object); }
  bool on_object_end(std::size_t, Error&) { return reader().close(); }
  bool on_array_begin(Error&) { return reader().open(JsonType::array); }
  bool on_array_end(std::size_t, Error&) { return reader().close(); }
  bool on_key_part(std::string_view part, std::size_t, Error&) { return reader().append(part); }
  bool on_key(std::string_view part, std::size_t, Error&) { return reader().append(part) && reader().key(); }
  bool on_string_part(std::string_view part, std::size_t, Error&) { return reader().append(part); }
  bool on_string(std::string_view part, std::size_t, Error&) { return end_scalar(JsonType::string, part); }
  bool on_number_part(std::string_view part, Error&) { return reader().append(part); }
  bool on_int64(std::int64_t, std::string_view part, Error&) { return end_scalar(JsonType::number, part); }
  bool on_uint64(std::uint64_t, std::string_view part, Error&) { return end_scalar(JsonType::number, part); }
  bool on_double(double, std::string_view part, Error&) { return end_scalar(JsonType::number, part); }
  bool on_bool(bool value, Error&) { return end_scalar(JsonType::boolean, value ? "true" : "false"); }
  bool on_null(Error&) { return end_scalar(JsonType::null, "null"); }

 private:
  friend Reader;
  JsonEvents() = default;

  Reader& reader() { return static_cast<Reader&>(*this); }
  bool end_scalar(JsonType type, std::string_view part) { return reader().append(part) && reader().scalar(type); }
};

inline constexpr std::size_t json_escape_bytes = 6;

/// Browsers write half a surrogate pair where they cut a string, and Boost.JSON refuses its escape. This calls `visit`
/// with the offset and the number of each. It returns the length that is settled: unless the text `is_whole`, the rest
/// may be the start of a pair.
template <typename Visit>
std::size_t each_half_surrogate(std::string_view text, bool is_whole, const Visit& visit) {
  const auto unit_at = [&](std::size_t at) {
    const std::string_view escape = text.substr(at, json_escape_bytes);
    unsigned unit = 0;
    if (escape.starts_with("\\u")) std::from_chars(escape.data() + 2, escape.data() + escape.size(), unit, 16);
    return unit;
  };
  const auto is_high = [](unsigned unit) { return unit >= 0xD800 && unit < 0xDC00; };
  const auto is_low = [](unsigned unit) { return unit >= 0xDC00 && unit < 0xE000; };
  for (std::size_t at = text.find('\\'); at != std::string_view::npos; at = text.find('\\', at + 2)) {
    if (!is_whole && text.size() - at < 2 * json_escape_bytes) return at;
    const unsigned unit = unit_at(at);
    if (is_high(unit) && is_low(unit_at(at + json_escape_bytes))) {
      at += json_escape_bytes;
    } else if (is_high(unit) || is_low(unit)) {
      visit(at, unit);
    }
  }
  return text.size();
}

}  // namespace ouli
