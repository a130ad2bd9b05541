#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

#include "ouli/message.hpp"
#include "storage/common/chunk_view.hpp"
#include "storage/common/extensions.hpp"
#include "storage/common/options.hpp"
#include "storage/format/frame.hpp"
#include "storage/reader/recording.hpp"
#include "storage/writer/options.hpp"

namespace ouli::storage {

class Appender;

/// Names an interaction that has ended, to the Take that holds it and to no other.
class InteractionId {
 private:
  friend class InteractionWriter;
  friend class Take;
  explicit InteractionId(std::uint64_t request) : request_(request) {}

  std::uint64_t request_;  ///< the address of its request frame
};

/// One interaction being written, by one thread at a time. Small frames wait in a bounded buffer, so that a short
/// interaction costs one write; there, neighbouring pieces of a body with one offset join into one. Destroyed before
/// commit() it leaves no interaction; destroyed before finish() it is read as if the process had died. Errors throw
/// Failure.
class InteractionWriter {
 public:
  explicit InteractionWriter(std::shared_ptr<Appender> appender) : appender_(std::move(appender)) {}
  InteractionWriter(InteractionWriter&&) = default;
  InteractionWriter& operator=(InteractionWriter&&) = default;

  /// Both heads must be set before the commit, in any order with the chunks. The last one set counts.
  void set_request(const RequestHead& head);
  void set_response(const ResponseHead& head);
  void add(const ChunkView& chunk);
  /// At any time before finish(). It is buffered like a chunk. The last value of a tag counts.
  void set_extension(ExtensionTag tag, std::string_view value);
  /// Hands what is buffered to the kernel.
  void flush();
  /// Joins the chain, and flushes. If the process dies before finish(), a streaming interaction is kept with
  /// Outcome::open and any other is dropped.
  void commit(const Commit& commit);
  /// Ends a committed interaction, and flushes. `more_flags` are added to the commit's.
  void finish(Outcome outcome, std::uint16_t more_flags = 0);
  /// commit() and finish() in one write.
  void commit_and_finish(const Commit& commit, Outcome outcome);
  /// Only once it is finished.
  InteractionId id() const;

 private:
  /// A chunk whose bytes wait in the buffer.
  struct Waiting {
    ChunkFields fields;
    std::size_t position = 0;
  };
  enum class Stage { uncommitted, committed, finished, failed };

  void add_body(ChunkView chunk);
  void hold(const ChunkView& chunk);
  /// Writes all that waits, then `chunk`, then the commit and the ending, in one go.
  void write(const ChunkView* chunk = nullptr, std::string_view commit = {}, std::string_view ending = {});
  void require(bool allowed) const;

  std::shared_ptr<Appender> appender_;
  Stage stage_ = Stage::uncommitted;
  WrittenFrames written_;
  bool has_request_ = false;
  bool has_response_ = false;
  std::string request_;  ///< empty once written
  std::string response_;
  Extensions extensions_;  ///< not written yet
  std::string buffer_;
  std::vector<Waiting> waiting_;
};

/// One writer's work on a recording, under its lock. Thread-safe; errors throw Failure. Destroyed unsealed, it stays
/// on disk as an interrupted take. Its InteractionWriters may outlive it: once it is sealed or discarded they throw.
///
/// It knows the file that it began from, and never overwrites another that has come in its place, by a pull or by the
/// seal of a take that was written at the same time: see seal(). Without a key it refuses an encrypted recording.
///
/// extend(), rewrite() and copy_from() refuse a source from which they would drop what a newer Ouli wrote.
class Take {
 public:
  /// Starts an empty take, which replaces what `file` holds when sealed. Creates the folder.
  static std::unique_ptr<Take> replace(const std::filesystem::path& file, const WriteOptions& options);
  /// Starts a take that holds all of Recording::open(file), with the same numbering, or nothing where there is no file.
  static std::unique_ptr<Take> extend(const std::filesystem::path& file, const WriteOptions& options);
  /// Like replace(), for a take that the caller fills from `source`. It starts with the extensions of `source` as a
  /// whole. Refuses a source that has been replaced since it was opened.
  static std::unique_ptr<Take> rewrite(const Recording& source, const WriteOptions& options);
  ~Take();

  InteractionWriter begin_interaction();
  /// Has zstd compress with this dictionary. At most once, before the first interaction of a take from replace().
  void use_dictionary(std::string_view dictionary);
  /// Appends all of `source`'s interactions and extensions as they are, in bounded memory. Not while an interaction is
  /// being written.
  void copy_from(const Recording& source, const Progress& progress = {});
  /// Readies the take for copy() from one of several sources. Of their extensions as a whole, the first counts.
  void admit(const Recording& source);
  /// Appends one interaction of an admitted source, likewise.
  InteractionId copy(const Recording& source, std::size_t index);
  /// How many interactions extend() started with.
  std::size_t inherited_count() const;
  /// One of the interactions that extend() started with.
  InteractionId inherited(std::size_t index) const;
  /// Gives an extension to an interaction that has ended. The last value of a tag counts.
  void set_extension(InteractionId interaction, ExtensionTag tag, std::string_view value);
  /// The same for the take as a whole.
  void set_extension(ExtensionTag tag, std::string_view value);
  /// Appends a tombstone for one of the interactions that extend() started with.
  void remove(std::size_t index);
  /// The same for any interaction of a snapshot().
  void remove(const Recording& snapshot, std::size_t index);
  /// Flushes all that was written to the device. Blocks.
  void sync();
  /// Whether an earlier take was there when this one began.
  bool has_predecessor() const;
  /// Whether another file has taken the name of a first take, whose interactions only seal() can save then.
  bool displaced() const;
  /// What the take holds at this moment. Blocks.
  std::shared_ptr<const Recording> snapshot();

  /// Given the old recording and the new one; true keeps the old file, byte for byte.
  using KeepOld = std::function<bool(const Recording& old_take, const Recording& new_take)>;
  /// Writes the footer, syncs and puts the take in place. Blocks. May be tried again after it failed.
  /// Gives the identity_of() the recording that it leaves. Where the file has changed or gone since the take began, or
  /// another take was left beside it, it does what join() does and gives nothing; a take that is all or nothing fails
  /// instead.
  std::optional<Digest> seal(const KeepOld& keep_old = {});
  /// Seals only the take's own changes into what is there now, as "ouli repair" would after a crash. If that fails,
  /// the take stays as an interrupted one. It also stays while the file is a first take that is still being written,
  /// whose writer then joins it. Not for a take that is all or nothing.
  void join();
  /// Removes this take's files and leaves what was there before.
  void discard();

 private:
  struct State;
  explicit Take(std::shared_ptr<State> state);
  std::shared_ptr<State> state_;
};

/// For a writer that has just locked what it read before. Throws Failure.
void require_unchanged(const Recording& source);

/// A Take::KeepOld for a rewrite that may have changed nothing.
bool same_frames(const Recording& old_take, const Recording& new_take);

}  // namespace ouli::storage
