#pragma once

#include <cstdio>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace ouli {

/// Standard output, or a file that appears whole or not at all. Errors throw Failure.
class Output {
 public:
  /// Standard output where `file` is absent or `-`.
  explicit Output(const std::optional<std::string>& file = {});
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  void write(std::string_view text);
  /// Flushes, and puts a file in place. Without it, an earlier file stays as it was.
  void finish();
  bool on_terminal() const;

 private:
  void open_draft();
  [[noreturn]] void fail() const;

  std::filesystem::path file_;
  std::string draft_;     ///< empty where the bytes go straight to their place
  bool unnamed_ = false;  ///< the draft gets its name only in finish()
  std::FILE* stream_ = stdout;
};

}  // namespace ouli
