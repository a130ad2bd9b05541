#include "storage/format/checksum.hpp"

#include <isa-l/crc.h>

namespace ouli::storage {

std::uint32_t crc32c(std::string_view bytes, std::uint32_t before) {
  // ISA-L takes an int for the length, and leaves out the standard's two inversions.
  constexpr std::size_t step = 1 << 30;
  std::uint32_t state = ~before;
  while (!bytes.empty()) {
    const std::string_view piece = bytes.substr(0, step);
    auto* data = reinterpret_cast<unsigned char*>(const_cast<char*>(piece.data()));
    state = crc32_iscsi(data, static_cast<int>(piece.size()), state);
    bytes.remove_prefix(piece.size());
  }
  return ~state;
}

}  // namespace ouli::storage
