// How an origin's failure is spelled in listings, in the Control API and in exports.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli {

/// `silence`, `close`, `reset`, or `reset:CODE` for an HTTP/2 stream. Empty where there is no more to say than the
/// outcome does.
std::string failure_name(std::uint16_t status, Outcome outcome, Cut cut);
/// Sets the outcome and the cut that the name stands for. False for any other text.
bool assign_failure(Interaction& interaction, std::string_view name);
/// How an interaction ended, in words.
std::string describe_ending(std::uint16_t status, Outcome outcome, Cut cut);

}  // namespace ouli
