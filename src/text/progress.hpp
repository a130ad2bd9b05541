#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace ouli {

/// A line on standard error that says how far a long job has come. Shown only on a terminal, and only once the job
/// has taken a noticeable time; erased when destroyed.
class ProgressLine {
 public:
  /// A `total` of 0 is unknown: the line then shows the count itself.
  ProgressLine(const std::string& label, std::uint64_t total);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  /// Cheap enough to call for every item.
  void update(std::uint64_t done);
  /// Makes room for a message. The next update brings the line back.
  void clear();

 private:
  std::string label_;
  std::uint64_t total_;
  bool on_terminal_;
  bool shown_ = false;
  std::chrono::steady_clock::time_point next_draw_;
};

/// Whether the descriptor is a terminal that understands escape sequences.
bool is_terminal(int descriptor);

}  // namespace ouli
