#include "proxy/http2/huffman.hpp"

#include <array>
#include <cstdint>

namespace ouli::http2 {
namespace {

constexpr std::size_t longest_code = 30;

/// Of each byte, from RFC 7541, appendix B. The code is canonical, so its lengths determine it.
constexpr std::array<std::uint8_t, 256> code_lengths = {
    13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28,
    28, 28, 28, 6,  10, 10, 12, 13, 6,  8,  11, 10, 10, 8,  11, 8,  6,  6,  6,  5,  5,  5,  6,  6,  6,  6,  6,  6,  6,
    7,  8,  15, 6,  12, 10, 13, 6,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,
    7,  8,  7,  8,  13, 19, 13, 14, 6,  15, 5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,  6,  7,  6,  5,
    5,  6,  7,  7,  7,  7,  7,  15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24,
    24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22,
    23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26,
    27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23,
    22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26};

}  // namespace

std::optional<std::string> huffman_decoded(std::string_view coded) {
  std::array<std::string, longest_code + 1> bytes_by_length;
  for (std::size_t byte = 0; byte < code_lengths.size(); ++byte) {
    bytes_by_length.at(code_lengths.at(byte)) += static_cast<char>(byte);
  }
  std::string text;
  std::size_t length = 0;
  std::size_t rank = 0;  // of the bits so far, among those of their length that no shorter code begins
  bool is_padding = true;
  for (const char byte : coded) {
    for (unsigned mask = 0x80; mask != 0; mask >>= 1U) {
      if (length == longest_code) return std::nullopt;
      const bool bit = (static_cast<unsigned char>(byte) & mask) != 0;
      const std::string& bytes = bytes_by_length.at(++length);
      rank = 2 * rank + (bit ? 1 : 0);
      is_padding = is_padding && bit;
      if (rank >= bytes.size()) {
        rank -= bytes.size();
        continue;
      }
      text += bytes[rank];
      length = rank = 0;
      is_padding = true;
    }
  }
  return is_padding && length < 8 ? std::optional(std::move(text)) : std::nullopt;
}

}  // namespace ouli::http2
