#pragma once

#include <string>

#include "proxy/server/server.hpp"

namespace ouli {

/// Tells the user how a run went, in the form and at the level of the log.
class RunSummary {
 public:
  /// `bypassed_hosts` are those of the command's NO_PROXY.
  RunSummary(const Settings& settings, Strings bypassed_hosts)
      : settings_(settings), bypassed_hosts_(std::move(bypassed_hosts)) {}

  void say(LogLevel level, const std::string& message) const;
  /// `status` is the command's.
  void print(const RunReport& report, int status) const;

 private:
  void list_misses(const RunReport& report) const;
  std::string causes_of_silence() const;

  const Settings& settings_;
  const Strings bypassed_hosts_;
};

}  // namespace ouli
