#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "ouli/error.hpp"
#include "ouli/key.hpp"
#include "ouli/message.hpp"

namespace ouli {

namespace storage {
class Recording;
}

/// A sealed or interrupted recording, mapped read-only. Thread-safe; copies share the mapping.
///
/// The first use installs a SIGBUS handler, so that a file truncated meanwhile gives an Error instead of a crash. It
/// passes every other SIGBUS on to the handler that was there before.
class RecordingReader {
 public:
  /// Checks the whole recording first; a damaged one yields an Error with the offset.
  static Result<RecordingReader> open(const std::filesystem::path& file, const std::optional<EncryptionKey>& key = {});

  /// Interactions are numbered from 0, as `ouli ls` shows them.
  std::size_t size() const;
  /// False where its writer was interrupted, or is still at work.
  bool sealed() const;
  /// A copy of one interaction, with its bodies whole in memory.
  Result<Interaction> read(std::size_t index) const;

 private:
  explicit RecordingReader(std::shared_ptr<const storage::Recording> recording);
  std::shared_ptr<const storage::Recording> recording_;
};

}  // namespace ouli
