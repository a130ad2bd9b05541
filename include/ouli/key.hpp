#pragma once

#include <array>
#include <cstdint>

namespace ouli {

/// The bytes whose 64 hex digits `--key-env` takes.
using EncryptionKey = std::array<std::uint8_t, 32>;

}  // namespace ouli
