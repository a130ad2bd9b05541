#pragma once

#include <memory>

#include "src/check/base_urls.hpp"
#include "src/check/credentials.hpp"
#include "src/check/drift.hpp"
#include "storage/reader/recording.hpp"

namespace ouli::check {

enum class ProbeResult { ok, drift, error, skipped };

/// One request to send, and what came of it.
struct Probe {
  std::vector<std::size_t> indices;  ///< of the interactions that made this same request; never empty
  std::string request;               ///< its method and URL
  RequestHead head;                  ///< as recorded, but at its --base-url
  bool writes = false;
  ProbeResult verdict = ProbeResult::ok;
  std::string reason;  ///< for an error or a skip
  std::vector<Drift> changes;
  double seconds = 0;
};

struct Plan {
  std::string file;
  std::shared_ptr<const storage::Recording> recording;
  std::vector<Probe> probes;  ///< in recorded order
};

/// Which unsafe methods may be sent: their names in lower case, or `all`.
using Methods = std::set<std::string>;

/// Decides what is sent, without sending anything. Throws Failure.
std::vector<Probe> probes_of(const storage::Recording& recording, const Methods& methods, BaseUrls& bases,
                             Credentials& credentials);

/// The recorded request as it goes out, without conditions. Adds the names of absent credentials to `missing`.
ReadyRequest request_of(const storage::Recording& recording, const Probe& probe, Credentials& credentials,
                        std::set<std::string>& missing);

}  // namespace ouli::check
