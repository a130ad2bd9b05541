#pragma once

#include <memory>
#include <optional>
#include <span>
#include <unordered_map>

#include "storage/common/extensions.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/held_file.hpp"
#include "storage/format/cipher.hpp"
#include "storage/format/codec.hpp"
#include "storage/format/frame.hpp"
#include "storage/format/header.hpp"
#include "storage/writer/options.hpp"

namespace ouli::storage {

/// A frame that has no place in the file yet.
struct NewFrame {
  FrameHead head;  ///< the appender fills in `encrypted` and the addresses
  std::string_view content;
  std::optional<Digest> identity;  ///< of a chunk's bytes, where equal ones are to be stored once
  ExtensionTag tag{};              ///< of an extension, whose value is `content`
};

NewFrame extension_frame(ExtensionTag tag, std::string_view value);

/// The end of an open take. It remembers nothing of what it wrote, since sealing reads that back. A write that fails
/// is taken back whole. Thread-safe; errors throw Failure.
class Appender {
 public:
  /// Writes `header` to `first`, which is empty and lies at `path`. Further parts are named after `destination`.
  Appender(std::unique_ptr<File> first, const Path& path, Path destination, const FileHeader& header,
           const WriteOptions& options);

  bool dense() const { return options_.dense; }
  const Compressor& compressor() const { return compressor_; }
  /// Not while any other call is under way.
  void use_dictionary(std::string_view dictionary);

  /// Writes frames of one interaction with one system call. Gives the `written` for its next ones.
  WrittenFrames append(std::span<const NewFrame> frames, WrittenFrames written);
  void append(FrameType type, std::string_view content);
  /// `request` is a request frame of the interaction, or 0 for the take as a whole.
  void append_extension(Address request, ExtensionTag tag, std::string_view value);
  /// Writes the frames of another take's part, which must have had the same header, to the same addresses.
  void append_copied_part(std::size_t part, std::string_view frames, std::size_t commits);

  /// The first part has been renamed to `destination`.
  void moved_to_destination();
  /// Blocks the caller, but no other writer.
  void sync();
  /// The file that is being written, even if it has lost its name meanwhile.
  std::shared_ptr<File> last_part();
  /// Writes the terminator, after which nothing can be appended.
  void end();

  void close();

 private:
  class Batch;
  void require_open() const OULI_REQUIRES(mutex_);
  void write(std::span<const std::string_view> pieces) OULI_REQUIRES(mutex_);
  void write_terminator(FrameType type) OULI_REQUIRES(mutex_);
  void start_next_part() OULI_REQUIRES(mutex_);

  const Path destination_;
  const FileHeader header_;
  const WriteOptions options_;
  Compressor compressor_;

  Mutex mutex_;
  std::optional<Cipher> cipher_ OULI_GUARDED_BY(mutex_);
  std::optional<HeldFile> current_ OULI_GUARDED_BY(mutex_);
  Path first_part_ OULI_GUARDED_BY(mutex_);  ///< where it lies now
  std::size_t part_ OULI_GUARDED_BY(mutex_) = 0;
  std::size_t first_unsynced_part_ OULI_GUARDED_BY(mutex_) = 0;
  std::uint64_t size_ OULI_GUARDED_BY(mutex_) = 0;
  std::size_t commits_ OULI_GUARDED_BY(mutex_) = 0;
  bool torn_ OULI_GUARDED_BY(mutex_) = false;  ///< the rest of a failed write may lie past `size_`
  bool ended_ OULI_GUARDED_BY(mutex_) = false;
  std::unordered_map<Digest, Address, DigestHash> stored_chunks_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli::storage
