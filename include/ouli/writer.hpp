#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "ouli/error.hpp"
#include "ouli/key.hpp"
#include "ouli/message.hpp"

namespace ouli {

namespace storage {
class Take;
}

enum class Compression : std::uint8_t { none = 0, lz4 = 1, zstd = 2 };

/// Later releases may add members at the end.
struct WriterOptions {
  Compression compression = Compression::none;
  std::optional<EncryptionKey> key;
  bool append = false;  ///< keep what the recording holds, instead of replacing it
};

/// Writes a recording that `ouli replay` can serve. Nothing changes on disk for readers until seal(); destroyed before
/// that, it leaves what was there. It stores what it is given, and redacts nothing. Thread-safe.
class RecordingWriter {
 public:
  /// Creates the folder if need be. Gives ErrorCode::locked while another writer has the recording, and
  /// ErrorCode::key where that is encrypted and `options` has no key.
  static Result<RecordingWriter> open(const std::filesystem::path& file, const WriterOptions& options = {});

  /// Gives ErrorCode::invalid, and stores nothing, for a message that HTTP cannot carry. Neighbouring pieces of a body
  /// with the same offset may be joined, and a piece over 1 MiB is split.
  Result<> add(const Interaction& interaction);
  /// Puts the recording in place, atomically. Nothing can be added afterwards.
  Result<> seal();

 private:
  explicit RecordingWriter(std::shared_ptr<storage::Take> take);
  std::shared_ptr<storage::Take> take_;
};

}  // namespace ouli
