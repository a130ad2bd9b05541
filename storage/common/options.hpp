#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace ouli::storage {

using Key = std::array<std::uint8_t, 32>;

enum class Codec : std::uint8_t { none = 0, lz4 = 1, zstd = 2 };

/// Bits of an interaction's flags.
namespace flag {
constexpr std::uint16_t websocket = 1;
constexpr std::uint16_t streaming = 2;  ///< its length was not known at its head, so any prefix of it is worth keeping
constexpr std::uint16_t compressed = 4;
constexpr std::uint16_t redacted = 8;
constexpr std::uint16_t encrypted = 16;
constexpr std::uint16_t known = websocket | streaming | compressed | redacted | encrypted;
}  // namespace flag

}  // namespace ouli::storage
