#pragma once

#include <optional>
#include <string>

#include "proxy/match/differences.hpp"
#include "proxy/recordings/explain.hpp"

namespace ouli {

/// A recorded request, as an explanation names it.
struct Reference {
  std::size_t index = 0;
  std::string method;
  std::string url;
  std::uint16_t status = 0;
};

/// `#3 POST URL`.
std::string reference_text(const Reference& reference);

/// All that is known of a miss.
struct MissReport {
  MissKind reason = MissKind::never_recorded;
  std::string recording;
  std::string method;
  std::string url;
  std::string finding;  ///< continues a sentence whose subject is the request
  std::optional<Reference> nearest;
  std::optional<Reference> expected;
  match::Differences differences;
  Strings unbound;    ///< why values that looked fresh were not bound
  Strings elsewhere;  ///< other recordings that hold the request
  std::string config;
  bool config_shares = false;  ///< it sends the request to the first of those
  std::string hint;
};

/// As text and as JSON, with long values cut down to where they differ.
Explanation rendered(const MissReport& report);

}  // namespace ouli
