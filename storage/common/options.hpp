#pragma once

#include <array>
#include <cstdint>
#include <functional>

#include "ouli/message.hpp"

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

/// What joins an interaction to the chain.
struct Commit {
  Digest fingerprint{};
  std::uint64_t started_ns = 0;
  std::uint64_t wait_ns = 0;
  std::uint64_t expires_ns = 0;
  std::uint16_t flags = 0;    ///< websocket, streaming, redacted
  bool starts_chain = false;  ///< its previous hash is zero, wherever it stands
};

/// Hears how many interactions a long job has done. May be empty.
using Progress = std::function<void(std::size_t done, std::size_t total)>;

}  // namespace ouli::storage
