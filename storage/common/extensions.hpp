// Tagged values beside an interaction or a whole recording, for facts that the fixed fields have no place for.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>

namespace ouli::storage {

/// Every tag in use is listed here and in docs/format.md, and its number is never given another meaning. An even one is
/// safe to ignore. An odd one is required: a reader that does not know it refuses the recording.
enum class ExtensionTag : std::uint32_t {
  unanswered = 11,    ///< empty; the response of status 0 must not be sent
  cut = 12,           ///< see storage/common/cut.hpp
  duplex = 14,        ///< the answer began inside the request: the offset of the request's end in decimal, or empty
  secret_notes = 20,  ///< of an interaction: proxy/recordings/secret_notes.hpp
  caller_hints = 22,  ///< of a take: the same
  redactions = 24,    ///< of an interaction: proxy/recordings/redactions.hpp
  began_from = 40,    ///< of a take that began as a copy: the identity of that file. Its own frames follow this one.
  unstated = 42,      ///< of an imported interaction: proxy/recordings/unstated.hpp
  tick = 60,          ///< of an interaction: Tick in proxy/recordings/chronology.hpp
  ended = 62,         ///< of a stream that ended after other requests: that offset, in decimal
  appended = 64,      ///< of an interaction that a later take added: how many that take began with, in decimal
  learned = 66,       ///< of a take: proxy/recordings/learned.hpp
};

/// The odd tags above.
inline constexpr std::array known_required_tags{ExtensionTag::unanswered};

constexpr bool is_required(ExtensionTag tag) { return static_cast<std::uint32_t>(tag) % 2 == 1; }

using Extensions = std::map<ExtensionTag, std::string>;

/// Those of a take that `whole` gives another value. Its interactions take them along when they join that whole.
inline Extensions differing(Extensions of_take, const Extensions& whole) {
  std::erase_if(of_take, [&](const auto& one) { return whole.at(one.first) == one.second; });
  return of_take;
}

}  // namespace ouli::storage
