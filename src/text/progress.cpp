#include "src/text/progress.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

constexpr std::chrono::milliseconds draw_interval(100);
constexpr const char* erase_line = "\r\x1b[K";

}  // namespace

ProgressLine::ProgressLine(const std::string& label, std::uint64_t total)
    : label_(printable(label)),
      total_(total),
      on_terminal_(is_terminal(STDERR_FILENO)),
      next_draw_(std::chrono::steady_clock::now() + draw_interval) {}

void ProgressLine::update(std::uint64_t done) {
  if (!on_terminal_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_draw_) return;
  next_draw_ = now + draw_interval;
  const std::string amount =
      total_ == 0 ? std::to_string(done) : std::to_string(std::min(done, total_) * 100 / total_) + "%";
  std::fprintf(stderr, "%s%s: %s", erase_line, label_.c_str(), amount.c_str());
  shown_ = true;
}

void ProgressLine::clear() {
  if (shown_) std::fputs(erase_line, stderr);
  shown_ = false;
}

bool is_terminal(int descriptor) {
  const char* type = std::getenv("TERM");
  return isatty(descriptor) == 1 && (type == nullptr || std::string_view(type) != "dumb");
}

}  // namespace ouli
