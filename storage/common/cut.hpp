// The value of ExtensionTag::cut.
#pragma once

#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli::storage {

inline std::string encode_cut(Cut cut) {
  std::string value(1, static_cast<char>(cut.kind));
  for (unsigned shift = 0; shift < 32; shift += 8) value += static_cast<char>(cut.code >> shift);
  return value;
}

/// What this version cannot read is an unknown cut.
inline Cut decode_cut(std::string_view value) {
  if (value.size() < 5 || static_cast<Cut::Kind>(value[0]) > Cut::Kind::stream_reset) return {};
  Cut cut{static_cast<Cut::Kind>(value[0])};
  for (unsigned i = 0; i < 4; ++i) cut.code |= std::uint32_t{static_cast<std::uint8_t>(value[1 + i])} << 8 * i;
  return cut;
}

}  // namespace ouli::storage
