#pragma once

#include <string_view>

#include "src/text/output.hpp"

namespace ouli::review {

enum class Style { plain, heading, faint, sent, received, added, removed, changed };

/// Writes lines with their control characters escaped; in colour only on a terminal, and never under NO_COLOR.
class Printer {
 public:
  explicit Printer(Output& output);
  /// For a file that is committed. No line ends in a space, which editors and git hooks would strip.
  explicit Printer(std::string& text) : text_(&text) {}
  /// The style is the lead's; the rest is plain.
  void line(Style style, std::string_view lead, std::string_view rest = {});

 private:
  Output* output_ = nullptr;
  std::string* text_ = nullptr;
  bool colour_ = false;
};

}  // namespace ouli::review
