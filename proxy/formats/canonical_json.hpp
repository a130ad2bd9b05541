#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/formats/format.hpp"

namespace ouli::formats {

/// Bytes that are the same for two JSON texts exactly where these differ only in spacing, escapes, the order of keys
/// and what `scope` ignores. Numbers count as written, and repeated keys keep their order. Nothing where the text is
/// not JSON or is nested too deeply. `at` is where the text stands in its document.
/// The view is valid until this thread's next call.
std::optional<std::string_view> canonical_json(const MatchScope& scope, std::string_view text, match::JsonPath at = {});

/// The text with each escape of half a surrogate pair as the three bytes that UTF-8 would give that number. Boost.JSON
/// refuses the escape, and can be told to let the bytes pass. Nothing where there is none, or the text is not UTF-8.
std::optional<std::string> with_raw_surrogates(std::string_view text);

/// For a number that runtimes write in different ways, with seventeen digits or an exponent: its shortest spelling
/// without an exponent. Nothing for any other.
std::optional<std::string> respelled_number(std::string_view number);

/// Whether a member is a credential without a value: null, as a client sends an unset one, or the zero that redaction
/// leaves of a number. It counts as absent, as a placeholder does. `value` is JSON text.
bool is_blank_credential(std::string_view key, std::string_view value);

}  // namespace ouli::formats
