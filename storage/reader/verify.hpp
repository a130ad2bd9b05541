#pragma once

#include "storage/reader/recording.hpp"

namespace ouli::storage {

struct Verification {
  bool settled = false;  ///< it is sealed, and no interrupted take lies beside it
  /// Null where it is encrypted and there was no key, so that only checksums were compared.
  std::shared_ptr<const Recording> recording;
};

/// Goes beyond Recording::open(): also decodes every head and body, and rebuilds the chain and every section from the
/// frames. Covers each take beside the file too. Throws Failure at the first fault.
Verification verify(const std::filesystem::path& file, const std::optional<Key>& key, const Progress& progress = {});

}  // namespace ouli::storage
