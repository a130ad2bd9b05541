#pragma once

#include "proxy/base/settings.hpp"
#include "src/review/printer.hpp"
#include "storage/reader/recording.hpp"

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
