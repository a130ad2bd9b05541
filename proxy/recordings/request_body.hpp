#pragma once

#include <string>
#include <string_view>

#include "proxy/match/differences.hpp"
#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// The first `limit` bytes of a recorded request's body, as sent.
std::string stored_request_body(const storage::Recording& recording, std::size_t index, std::uint64_t limit);

/// The body without its Content-Encoding; as it is where it cannot be decoded within `limit` bytes.
std::string decoded_body(const Headers& headers, std::string_view body, std::uint64_t limit);

/// What the origin sent, out of its coding; empty where that is more than `limit` bytes.
std::string answer_body(const storage::Recording& recording, std::size_t index, std::uint64_t limit);

/// What an API may take a sum of: a body that is out of its coding, and then each of its values. `headers` describe it.
Strings hashable_texts(const Matcher& matcher, const RequestHead& request, const Headers& headers,
                       std::string_view body);

match::Sample redacted_request(Redactor& redactor, match::Sample request);

/// A recorded request, redacted under today's rules, with at most Limits::canonical_bytes of its body.
match::Sample recorded_request(Policy& policy, const storage::Recording& recording, std::size_t index, bool with_body);
/// A client's recorded message, redacted under today's rules.
std::string recorded_message(Policy& policy, const storage::Recording& recording, const RequestHead& call,
                             const ChunkView& message);

}  // namespace ouli
