#pragma once

#include "base/settings.hpp"
#include "reader/recording.hpp"
#include "review/printer.hpp"

namespace ouli::review {

struct ShowOptions {
  bool numbers = false;
  bool times = false;
  bool hide_volatile = false;
};

/// Prints one interaction. By default the text depends only on what was said: never on when, in what pieces, or after
/// how many others.
void show(Printer& printer, const storage::Recording& recording, std::size_t index, const Limits& limits,
          const ShowOptions& options);

}  // namespace ouli::review
