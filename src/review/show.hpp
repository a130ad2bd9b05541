#pragma once

#include "proxy/base/settings.hpp"
#include "src/review/printer.hpp"
#include "storage/reader/recording.hpp"

namespace ouli::review {

struct ShowOptions {
  bool numbers = false;
  bool times = false;
  bool hide_volatile = false;
  bool each_event = false;  ///< A model's stream is not joined.
  bool is_brief = false;    ///< What is too large to review is its size and hash, and concurrent requests are sorted.
};

/// Prints one interaction, or all with what was learned. By default the text depends only on what was said: never on
/// when, in what pieces, or after how many others.
void show(Printer& printer, const storage::Recording& recording, std::optional<std::size_t> only, const Limits& limits,
          const ShowOptions& options);

/// The same as one JSON document.
void show_json(Output& output, const storage::Recording& recording, std::optional<std::size_t> only,
               const Limits& limits, const ShowOptions& options);

}  // namespace ouli::review
