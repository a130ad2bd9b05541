#pragma once

#include "src/check/plan.hpp"

namespace ouli::check {

struct ProbeOptions {
  DriftOptions comparison;
  BaseUrls bases;
  std::size_t concurrency = 4;
  Duration timeout = std::chrono::seconds(30);  ///< for one request, from connecting to its last byte
};

/// Sends the probes that are not skipped, and gives each its verdict. A probe that writes goes alone, after those
/// before it. What it notes holds no secret.
void send_probes(std::vector<Plan>& plans, Settings settings, Credentials& credentials, const ProbeOptions& options);

}  // namespace ouli::check
