#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ouli/message.hpp"
#include "storage/common/chunk_view.hpp"
#include "storage/common/extensions.hpp"
#include "storage/common/options.hpp"

namespace ouli::storage {

/// What the index knows of an interaction.
struct Summary {
  Digest request_hash{};
  Digest previous_hash{};
  std::string_view method;
  std::string_view host;
  std::uint16_t status = 0;
  std::uint16_t flags = 0;
  Outcome outcome = Outcome::complete;
  std::uint64_t started_ns = 0;
  std::uint64_t expires_ns = 0;
  std::uint64_t request_bytes = 0;  ///< of the body or messages, before storage compression
  std::uint64_t response_bytes = 0;
};

struct Timing {
  std::uint64_t wait_ns = 0;   ///< from the start to the response head
  std::uint64_t total_ns = 0;  ///< from the start to the last chunk
};

/// A complete answer that is only a head and at most one piece of body, ready for one write.
struct WholeAnswer {
  std::string_view head;  ///< as head_text() gives it
  std::string_view body;
  std::shared_ptr<const void> owner;  ///< set where the views point into inflated or decrypted bytes
};

/// Enough of a request to compare it with another.
struct RequestGlance {
  std::string_view target;
  std::string_view body;              ///< its first piece
  std::shared_ptr<const void> owner;  ///< as in WholeAnswer
};

/// Walks one interaction's chunks in bounded memory. The Recording must outlive it.
class ChunkCursor {
 public:
  struct State;
  explicit ChunkCursor(std::unique_ptr<State> state);
  ChunkCursor(ChunkCursor&&) noexcept;
  ChunkCursor& operator=(ChunkCursor&&) noexcept;
  ~ChunkCursor();

  /// The view is valid until the next call.
  std::optional<ChunkView> next();

 private:
  std::unique_ptr<State> state_;
};

/// The live interactions of a recording, numbered from 0 in chain order, mapped read-only: all its parts, and before
/// them whatever an interrupted take beside it holds. Holds no descriptor. Thread-safe; errors throw Failure.
class Recording {
 public:
  /// Checks every byte first, so call it off an event loop.
  static std::shared_ptr<const Recording> open(const std::filesystem::path& file, const std::optional<Key>& key = {});
  /// The take whose first part is `file`, whatever lies beside it.
  static std::shared_ptr<const Recording> open_alone(const std::filesystem::path& file, const std::optional<Key>& key);
  /// Like open(), but steps over damage and leaves out the interactions that it touches.
  static std::shared_ptr<const Recording> salvage(const std::filesystem::path& file, const std::optional<Key>& key);
  /// What the files still hold that open() may leave out: removed and unfinished interactions, and older takes. One
  /// that had no response has an empty one.
  static std::shared_ptr<const Recording> leftovers(const std::filesystem::path& file, const std::optional<Key>& key);

  struct State;
  explicit Recording(std::unique_ptr<State> state);
  ~Recording();
  /// For the writer and the verifier.
  const State& state() const { return *state_; }

  const std::filesystem::path& file() const;
  std::size_t size() const;
  bool sealed() const;
  bool encrypted() const;
  /// Of all its files together.
  std::uint64_t stored_bytes() const;
  /// The strongest that any body is stored with.
  Codec codec() const;
  /// For the user: a dropped torn tail, an interrupted take in use.
  const std::vector<std::string>& warnings() const;
  /// For the user: what an unsealed or salvaged take held that is not among the interactions, and why.
  const std::vector<std::string>& losses() const;

  /// Whether every stored fingerprint was made under the rules with this digest.
  bool made_with(const Digest& rules_digest) const;
  /// As stored: see made_with().
  Digest fingerprint(std::size_t index) const;
  /// The first interaction with this fingerprint, in constant time.
  std::optional<std::size_t> first_with(const Digest& fingerprint) const;
  /// The next interaction with the same fingerprint as `index`.
  std::optional<std::size_t> next_alike(std::size_t index) const;
  std::optional<std::size_t> find(const Digest& request_hash) const;

  Summary summary(std::size_t index) const;
  Timing timing(std::size_t index) const;
  RequestHead request(std::size_t index) const;
  /// Without a parse of the headers or an allocation, where the interaction is stored plain.
  RequestGlance glance(std::size_t index) const;
  ResponseHead response(std::size_t index) const;
  ChunkCursor chunks(std::size_t index) const;
  /// Without a parse, a copy or an allocation, where the interaction is stored plain.
  std::optional<WholeAnswer> whole_answer(std::size_t index) const;
  Cut cut(std::size_t index) const;
  /// All but the chunks.
  Interaction heads(std::size_t index) const;
  Interaction load(std::size_t index) const;

  /// Of one interaction, in constant time. They were read by open(), and last as long as the Recording.
  const Extensions& extensions(std::size_t index) const;
  std::optional<std::string_view> extension(std::size_t index, ExtensionTag tag) const;
  /// Of the recording as a whole. Where several of its takes have a tag, the newest counts, and the interactions of the
  /// others have their take's value as their own: look at the interaction first.
  const Extensions& extensions() const;
  std::optional<std::string_view> extension(ExtensionTag tag) const;

  /// False once a mapped file was truncated or overwritten in place. Makes no system call. Every read above checks
  /// for itself, and throws; ask again before using a view that was held across a wait.
  bool intact() const;
  /// Whether open() would now find other files than it did.
  bool replaced() const;

 private:
  std::unique_ptr<State> state_;
};

}  // namespace ouli::storage
