#pragma once

#include <set>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"

namespace ouli::check {

/// A request that is ready to be sent.
struct ReadyRequest {
  RequestHead head;
  std::string body;
};

/// What stands in for the placeholders of recorded requests. Errors throw Failure (invalid).
class Credentials {
 public:
  /// Each is `NAME=VARIABLE` or `NAME@HOST_GLOB=VARIABLE`. Reads the variables.
  explicit Credentials(const Strings& arguments);

  /// Puts them in, and gives the names of the redacted fields that have none. The body must have no content coding.
  /// Throws where a credential that names no host is wanted by a second one.
  std::set<std::string> fill(ReadyRequest& request);
  Strings values() const;

 private:
  struct Credential {
    std::string name;
    std::string host_glob;  ///< empty for the one host that wants it
    std::string value;
    std::string wanted_by;
  };
  const std::string* value_for(std::string_view name, const RequestHead& request);

  std::vector<Credential> credentials_;
};

}  // namespace ouli::check
