#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli::check {

/// Where recorded requests go instead. Errors throw Failure (invalid).
class BaseUrls {
 public:
  /// `URL`, or `RECORDED_URL=URL`.
  void add(std::string_view argument);

  /// The request at its new base; as it is without any base URL, and nothing where none is for it.
  /// Throws where a base URL that names no recorded one is wanted by a second origin.
  std::optional<RequestHead> aimed(RequestHead request);
  /// Text of a live answer, with the recorded bases in place of the new ones.
  std::string as_recorded(std::string text) const;

 private:
  /// Neither ends with a slash.
  struct Move {
    std::string from;  ///< empty until an origin has taken it
    std::string to;
    bool names_origin = false;
  };

  std::vector<Move> moves_;  ///< the longest `from` first
};

}  // namespace ouli::check
