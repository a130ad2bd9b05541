#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/content_coding.hpp"

// Bytes that may be too many for memory, and what import and export do with them.
namespace ouli::interchange {

/// Gives its sink all the bytes, in pieces, each time that it is called.
using ByteSource = std::function<void(const ByteSink&)>;

/// `bytes` must outlive the result.
ByteSource source_of(std::string_view bytes);
std::uint64_t count_bytes(const ByteSource& source);
std::string all_bytes(const ByteSource& source);
/// Nothing where there are more than are worth holding in memory.
std::optional<std::string> short_bytes(const ByteSource& source);
Digest digest_of_bytes(const ByteSource& source);
/// UTF-8 without a NUL.
bool is_plain_text(const ByteSource& source);

/// No piece of the result ends inside a UTF-8 character.
ByteSource in_whole_characters(ByteSource source);
ByteSource base64_of(ByteSource source);
/// Passes over spaces and line ends. Where the text is not base64, reading it throws BadEntry with `complaint`.
ByteSource bytes_in_base64(ByteSource text, std::string complaint);

/// Nothing where the coding is unknown, the data bad or the result larger than `limit`.
std::optional<ByteSource> decoded_from(const std::string& coding, ByteSource source, std::uint64_t limit);
/// `coding` must be known.
ByteSource encoded_in(const std::string& coding, ByteSource source);

}  // namespace ouli::interchange
