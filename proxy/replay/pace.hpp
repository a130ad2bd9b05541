#pragma once

#include <algorithm>

#include "proxy/net/loop.hpp"

namespace ouli {

/// How often an answer that only waits looks whether its client is still there.
inline constexpr auto glance = std::chrono::milliseconds(50);

/// Keeps a replayed answer to its recorded time offsets, multiplied by Settings::timing.
class Pace {
 public:
  explicit Pace(double factor) : factor_(factor) { rebase(0); }

  bool instant() const { return factor_ == 0; }
  bool due(std::uint64_t offset_ns) const { return instant() || net::Clock::now() >= start_ + scaled(offset_ns); }
  std::chrono::nanoseconds remaining(std::uint64_t offset_ns) const {
    return start_ + scaled(offset_ns) - net::Clock::now();
  }
  Task<> until(std::uint64_t offset_ns) const {
    if (!due(offset_ns)) co_await net::sleep(remaining(offset_ns));
  }
  /// Takes this moment as `offset_ns`, so that time spent waiting for the client is not caught up.
  void rebase(std::uint64_t offset_ns) {
    if (!instant()) start_ = net::Clock::now() - scaled(offset_ns);
  }

 private:
  std::chrono::nanoseconds scaled(std::uint64_t offset_ns) const {
    constexpr double longest_ns = 1e17;
    return std::chrono::nanoseconds(
        static_cast<std::int64_t>(std::min(static_cast<double>(offset_ns) * factor_, longest_ns)));
  }

  double factor_;
  net::Clock::time_point start_;
};

}  // namespace ouli
