#pragma once

#include <optional>

#include "proxy/rules/match_rules.hpp"
#include "src/text/json.hpp"

namespace ouli::check {

/// What is compared of a response.
struct ComparedResponse {
  std::uint16_t status = 0;
  std::string media_type;        ///< in lower case
  std::optional<Json> json;      ///< absent where the body is not JSON, or was not read
  std::optional<Digest> digest;  ///< of the decoded and redacted body; absent where it was not read
};

struct Drift {
  enum class Kind { status, media_type, added, removed, retyped, value, body };
  Kind kind;
  std::string pointer;  ///< for the kinds that lie inside a JSON body
  std::string recorded;
  std::string live;
};

std::string_view name_of(Drift::Kind kind);
/// One line: `/price retyped: number -> string`.
std::string describe(const Drift& change);

struct DriftOptions {
  bool values = false;
  std::vector<match::Pointer> ignored;
};

/// A change of status or media type hides those of the body, which would only follow from it.
std::vector<Drift> drift_between(const ComparedResponse& recorded, const ComparedResponse& live,
                                 const DriftOptions& comparison);

}  // namespace ouli::check
