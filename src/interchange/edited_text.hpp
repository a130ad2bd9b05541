#pragma once

#include <filesystem>

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

// A whole recording as the text of `ouli edit`. Errors throw Failure.
namespace ouli::interchange {

void write_editable_text(const storage::Recording& recording, const Limits& limits, const std::filesystem::path& file);

struct EditCounts {
  std::size_t changed = 0;
  std::size_t added = 0;
  std::size_t removed = 0;
  std::size_t total = 0;
  bool has_moved = false;

  bool changes_anything() const { return changed + added + removed > 0 || has_moved; }
};

/// Fills a take from Take::rewrite() with what the text says. A mistake is named by its line.
EditCounts store_edited_text(const std::filesystem::path& file, const storage::Recording& source, Policy& policy,
                             storage::Take& take);

}  // namespace ouli::interchange
