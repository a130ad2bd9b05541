#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "proxy/base/text.hpp"

namespace ouli::match {

/// Whether a header, a key or a pointer is one by which APIs with a single URL say which operation is meant.
inline bool names_operation(std::string_view name) {
  constexpr auto keys =
      std::to_array<std::string_view>({"x-amz-target", "soapaction", "action", "method", "methodname", "op",
                                       "operation", "operationname", "command", "cmd", "query"});
  const std::size_t slash = name.rfind('/');
  // At the top, in a batch, or in XML-RPC's one element.
  const std::string_view parent = name.substr(0, slash == std::string_view::npos ? 0 : slash);
  if (!parent.empty() && parent != "/*" && parent != "/methodCall" && !parse_unsigned(parent.substr(1))) return false;
  const std::string_view key = name.substr(slash + 1);
  return std::any_of(keys.begin(), keys.end(), [&](std::string_view known) { return iequals(key, known); });
}

}  // namespace ouli::match
