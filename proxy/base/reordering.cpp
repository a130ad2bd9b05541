#include "proxy/base/reordering.hpp"

#include <fmt/core.h>

namespace ouli {

std::string with_reordering_escaped(std::string_view text) {
  std::string escaped;
  std::size_t copied = 0;
  for (std::size_t at = 0; (at = text.find('\xE2', at)) != std::string_view::npos && at + 2 < text.size(); ++at) {
    const auto second = static_cast<unsigned char>(text[at + 1]);
    const auto third = static_cast<unsigned char>(text[at + 2]);
    const bool reorders =
        (second == 0x80 && third >= 0xAA && third <= 0xAE) || (second == 0x81 && third >= 0xA6 && third <= 0xA9);
    if (!reorders) continue;
    escaped.append(text.substr(copied, at - copied));
    escaped += fmt::format("\\u20{:02x}", (second & 0x3F) << 6 | (third & 0x3F));
    copied = at + 3;
  }
  return escaped.append(text.substr(copied));
}

}  // namespace ouli
