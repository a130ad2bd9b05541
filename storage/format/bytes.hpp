#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

// The integers and strings that everything in a file is made of.
namespace ouli::storage {

template <std::size_t Size>
std::string_view as_text(const std::array<std::uint8_t, Size>& bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), Size};
}

/// A little-endian integer of `Width` bytes.
template <std::size_t Width>
std::uint64_t load(const char* at) {
  // Copying six bytes and reading them back as eight would stall the processor.
  if constexpr (Width == 6) return load<4>(at) | load<2>(at + 4) << 32;
  std::uint64_t value = 0;
  std::memcpy(&value, at, Width);
  if constexpr (std::endian::native == std::endian::big) value = __builtin_bswap64(value);
  return value;
}

template <std::size_t Width>
void store(char* at, std::uint64_t value) {
  if constexpr (std::endian::native == std::endian::big) value = __builtin_bswap64(value);
  std::memcpy(at, &value, Width);
}

template <std::size_t Width>
void put(std::string& out, std::uint64_t value) {
  std::array<char, Width> bytes{};
  store<Width>(bytes.data(), value);
  out.append(bytes.data(), Width);
}

/// Needs room for ten bytes, and gives their end.
inline char* store_varint(char* at, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) *at++ = static_cast<char>(value | 0x80);
  *at++ = static_cast<char>(value);
  return at;
}

inline void put_varint(std::string& out, std::uint64_t value) {
  std::array<char, 10> bytes{};
  out.append(bytes.data(), store_varint(bytes.data(), value) - bytes.data());
}

inline void put_string(std::string& out, std::string_view text) {
  put_varint(out, text.size());
  out += text;
}

/// Reads untrusted bytes. Past their end it gives zeros and empty views, and ok() turns false for good.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  std::string_view rest() const { return rest_; }
  /// A value that was read from here, or nothing where the bytes ran out.
  template <typename Value>
  std::optional<Value> if_ok(const Value& value) const {
    return ok_ ? std::optional(value) : std::nullopt;
  }

  std::string_view take(std::uint64_t size) {
    if (size > rest_.size()) return fail();
    const std::string_view taken(rest_.data(), size);
    rest_.remove_prefix(size);
    return taken;
  }

  template <std::size_t Width>
  std::uint64_t fixed() {
    const std::string_view bytes = take(Width);
    return bytes.empty() ? 0 : load<Width>(bytes.data());
  }

  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const std::uint64_t byte = fixed<1>();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    fail();
    return 0;
  }

  std::string_view string() { return take(varint()); }

  template <std::size_t Size>
  void copy_to(std::array<std::uint8_t, Size>& out) {
    const std::string_view bytes = take(Size);
    if (!bytes.empty()) std::memcpy(out.data(), bytes.data(), Size);
  }

 private:
  std::string_view fail() {
    ok_ = false;
    rest_.remove_prefix(rest_.size());
    return {};
  }

  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace ouli::storage
