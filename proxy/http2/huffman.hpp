#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace ouli::http2 {

/// Undoes HPACK's Huffman code, which nghttp2 does only for short strings. Nothing where the code is not valid.
std::optional<std::string> huffman_decoded(std::string_view coded);

}  // namespace ouli::http2
