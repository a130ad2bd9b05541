#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/match/matcher.hpp"

namespace ouli::match {

/// One field that counts and differs. Values are whole, and absent where a side lacks the field.
struct Difference {
  std::string_view place = place::body;
  std::string name;  ///< a key, a header's name or a JSON pointer; else empty
  std::optional<std::string> recorded;
  std::optional<std::string> received;
};
using Differences = std::vector<Difference>;

/// A redacted request, with its body decoded.
struct Sample {
  RequestHead head;
  std::string body;
};

/// What keeps two requests from having one fingerprint. Of very many differences, the first thousand or so.
Differences differences(const Matcher& matcher, const Sample& recorded, const Sample& received);
/// The same for two messages of a conversation that `request` opened.
Differences message_differences(const Matcher& matcher, const RequestHead& request, const Chunk& recorded,
                                const Chunk& received);

}  // namespace ouli::match
