#pragma once

#include <functional>
#include <string_view>

namespace ouli::formats {

/// Visits the strings and bytes of a Protocol Buffers message, at any depth, as views into `data`. Data that is no
/// such message is visited whole.
void each_protobuf_string(std::string_view data, const std::function<void(std::string_view)>& visit);

}  // namespace ouli::formats
