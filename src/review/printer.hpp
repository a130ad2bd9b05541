#pragma once

#include <string_view>

#include "src/text/output.hpp"

namespace ouli::review {

enum class Style { plain, heading, faint, sent, received, added, removed, changed };

/// Writes lines with their control characters escaped; in colour only on a terminal, and never under NO_COLOR.
class Printer {
 public:
  explicit Printer(Output& output);
  /// The style is the lead's; the rest is plain.
  void line(Style style, std::string_view lead, std::string_view rest = {});

 private:
  Output& output_;
  bool colour_;
};

}  // namespace ouli::review
