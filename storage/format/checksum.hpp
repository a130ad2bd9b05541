#pragma once

#include <cstdint>
#include <string_view>

namespace ouli::storage {

constexpr std::size_t crc_size = 4;

/// The CRC32C of `bytes`, following on from the CRC32C of what came `before`.
std::uint32_t crc32c(std::string_view bytes, std::uint32_t before = 0);

}  // namespace ouli::storage
