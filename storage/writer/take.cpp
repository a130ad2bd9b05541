#include "storage/writer/take.hpp"

#include <algorithm>
#include <atomic>

#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/platform.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/identity.hpp"
#include "storage/files/layout.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/cipher.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/recording_state.hpp"
#include "storage/reader/rewritable.hpp"
#include "storage/writer/appender.hpp"
#include "storage/writer/change_listener.hpp"
#include "storage/writer/footer.hpp"

namespace ouli::storage {
namespace {

/// An import or an edit has no date, so that the same input gives the same bytes.
FileHeader new_header(const WriteOptions& options) {
  FileHeader header;
  header.created_ns = header.modified_ns = options.all_or_nothing ? 0 : now_ns();
  if (const std::optional<Key>& key = options.key) {
    header.features = feature::encryption;
    header.salt = Cipher::new_salt();
    header.key_check = Cipher(*key, header.salt).key_check();
  }
  return header;
}

InteractionId copy_interaction(const std::shared_ptr<Appender>& appender, const Recording& source, std::size_t index,
                               const Extensions& of_its_take) {
  InteractionWriter writer(appender);
  writer.set_request(source.request(index));
  writer.flush();  // decides where a part ends, and so the bytes of a large copy
  writer.set_response(source.response(index));
  ChunkCursor cursor = source.chunks(index);
  while (const std::optional<ChunkView> chunk = cursor.next()) writer.add(*chunk);
  for (const auto& [tag, value] : of_its_take) writer.set_extension(tag, value);
  for (const auto& [tag, value] : source.extensions(index)) writer.set_extension(tag, value);
  const Summary summary = source.summary(index);
  writer.commit_and_finish({source.fingerprint(index), summary.started_ns, source.timing(index).wait_ns,
                            summary.expires_ns, summary.flags, index > 0 && summary.previous_hash == Digest{}},
                           summary.outcome);
  return writer.id();
}

/// Null where all that is there are takes of which nothing can be read.
std::shared_ptr<const Recording> readable(const Path& file, const std::optional<Key>& key) {
  try {
    return Recording::open(file, key);
  } catch (const Failure& failure) {
    if (failure.code() != ErrorCode::not_found) throw;
    return nullptr;
  }
}

[[noreturn]] void fail_changed(const Path& file) {
  throw Failure(ErrorCode::locked, file.string() + " was changed by another process meanwhile; try again");
}

void require_same_key(const Layout& layout, const std::optional<Key>& key) {
  const auto is_locked_out = [&](const Path& take) {
    const FileHeader header = header_of(take);
    return header.encrypted() && (!key || Cipher(*key, header.salt).key_check() != header.key_check);
  };
  if (std::ranges::none_of(layout.layers(), is_locked_out) && std::ranges::none_of(layout.open_takes(), is_locked_out))
    return;
  if (key) {
    throw Failure(ErrorCode::key, "wrong key: " + layout.file().string() +
                                      " is encrypted with another one, so it is not replaced; check the variable that "
                                      "--key-env names, or delete the file if its key is lost");
  }
  throw Failure(ErrorCode::key, layout.file().string() +
                                    " is encrypted and no key was given, so it is not replaced with plain text; name "
                                    "the variable that holds its key with --key-env, or first run \"ouli compact "
                                    "--key-env VAR --decrypt\" on it");
}

/// Every take that a caller asks for begins here.
Claim claim_for(const Path& file, const WriteOptions& options) {
  const Layout layout(file);
  Claim claim = options.all_or_nothing ? layout.acquire() : layout.await_turn(options.patience);
  if (!options.changes_key) require_same_key(layout, options.key);
  return claim;
}

}  // namespace

struct Take::State {
  State(const Path& file, WriteOptions given, Claim acquired)
      : layout(file), options(std::move(given)), claim(std::move(acquired)), path(layout.scratch()) {
    began_from = identity_of(layout.file());
    began_beside = layout.idle_takes();
    has_predecessor = layout.place_for_take() != layout.file();
    destination = options.all_or_nothing ? path : layout.place_for_take();
  }

  static std::unique_ptr<Take> extend(const Path& file, const WriteOptions& options, Claim claim) {
    std::unique_ptr<Take> take(new Take(std::make_shared<State>(file, options, std::move(claim))));
    State& state = *take->state_;
    state.adds = true;
    if (const auto source = state.has_predecessor ? readable(file, options.key) : nullptr) {
      state.start_as_copy_of(*source, *take);
      if (!options.all_or_nothing) {
        state.mark_end_of_copy(state.began_from);
        // Under its name a copy hides the file, so no loss of power may leave only some of it.
        state.appender->sync();
      }
    } else {
      state.start(new_header(options));
    }
    state.publish();
    return take;
  }

  /// One that never reached its place, or is not meant to outlast its writer, is cleared away.
  ~State() {
    try {
      if (!closed && !claim.scratch && path == layout.scratch()) remove_files();
    } catch (const Failure&) {  // NOLINT(bugprone-empty-catch): the next writer clears it away instead
    }
    if (appender) appender->close();
  }

  void start(const FileHeader& header) {
    appender = std::make_shared<Appender>(std::move(claim.scratch), path, destination, header, options);
  }

  void start_as_copy_of(const Recording& source, Take& take) {
    const Log& log = *source.state().logs.front();
    const bool verbatim = source.state().is_one_take() && log.header().encrypted() == options.key.has_value();
    FileHeader header = verbatim ? log.header().opened(0) : new_header(options);
    header.flags = header_flag_copy;
    start(header);
    if (!verbatim) {
      inherited = join_takes(source, take);
      return;
    }
    require_known_header_and_sections(source);
    for (std::size_t part = 0; part < log.parts().size(); ++part) {
      appender->append_copied_part(part, log.parts()[part]->frames(), log.parts()[part]->commits());
    }
    for (std::size_t index = 0; index < source.size(); ++index) {
      inherited.push_back(InteractionId(source.state().catalog.facts(index).request));
    }
    log.require_intact();
  }

  /// The one place where a take's interactions are written into a file that changed meanwhile.
  std::vector<InteractionId> join_takes(const Recording& source, Take& take) {
    if (!options.join_takes || source.state().logs.size() == 1) return copy_interactions(source, {});
    admit(source);
    declare_rules(source.state().catalog.metadata().rules);
    std::vector<Path> origins;
    origins.reserve(source.size());
    for (std::size_t index = 0; index < source.size(); ++index) origins.push_back(source.state().log_of(index).path());
    return options.join_takes(take, source, origins);
  }

  /// The frames after this one are the take's own.
  void mark_end_of_copy(const Digest& identity) const {
    appender->append_extension(0, ExtensionTag::began_from, bytes_of(identity));
  }

  /// What must come before the interactions of `source` are written anew.
  void admit(const Recording& source) {
    require_all_known(source);
    for (const auto& [tag, value] : source.extensions()) {
      if (admitted.emplace(tag, value).second) appender->append_extension(0, tag, value);
    }
  }

  InteractionId copy(const Recording& source, std::size_t index) {
    const Digest& rules = source.state().catalog.metadata().rules;
    if (declared_rules != rules) declare_rules(rules);
    return copy_interaction(appender, source, index, differing(source.extensions(), admitted));
  }

  std::vector<InteractionId> copy_interactions(const Recording& source, const Progress& progress) {
    admit(source);
    std::vector<InteractionId> copies;
    declare_rules(source.state().catalog.metadata().rules);
    for (std::size_t index = 0; index < source.size(); ++index) {
      if (progress) progress(index, source.size());
      copies.push_back(copy(source, index));
    }
    return copies;
  }

  void declare_rules(const Digest& rules) {
    appender->append(FrameType::rules, as_text(rules));
    declared_rules = rules;
  }

  /// From here on the take is served after a crash.
  void publish() {
    declare_rules(options.rules_digest);
    if (path != destination && has_predecessor) write_note(destination, {began_from, began_beside});
    if (path != destination) rename_file(path, destination);
    path = destination;
    appender->moved_to_destination();
  }

  bool displaced() const {
    const std::optional<Stamp> found = path == layout.file() ? stamp_of(path) : std::nullopt;
    return found && !found->same_file(claim.stamp);
  }

  /// A take that is all or nothing has had its turn since it began.
  void wait_for_turn() {
    if (!options.all_or_nothing && !turn) turn.emplace(layout.await_turn(options.patience));
  }

  /// Whether putting the take in place would lose what it has not seen. REQUIRES: its turn.
  bool is_outdated() const {
    if (follows_parallel_run || layout.idle_takes() != began_beside) return true;
    return path != layout.file() && (File::is_locked(layout.file()) || identity_of(layout.file()) != began_from);
  }

  std::shared_ptr<const Recording> read_back() const {
    if (!displaced()) return Recording::open_alone(path, options.key);
    const std::shared_ptr<File> nameless = appender->last_part();
    return Recording::open_alone(platform::path_of_descriptor(nameless->descriptor()), options.key);
  }

  /// Copies a first take that has lost its name to a take beside the file that has it now.
  void move_aside() {
    const auto own = read_back();
    turn.reset();
    State aside(layout.file(), options, layout.await_turn(options.patience));
    FileHeader header = new_header(options);
    if (adds) header.flags = header_flag_copy;
    aside.start(header);
    if (adds) aside.mark_end_of_copy(began_from);
    aside.copy_interactions(*own, {});
    aside.appender->sync();
    aside.publish();
  }

  void join() OULI_REQUIRES(closing) {
    if (options.all_or_nothing) fail_changed(layout.file());
    const bool is_displaced = displaced();
    if (is_displaced) move_aside();
    wait_for_turn();
    if (!is_displaced) appender->end();
    if (path != layout.file()) {
      // It is newer than the file that is there now, unlike a take that was killed before that file came.
      const bool is_growing = File::is_locked(layout.file());
      write_note(path, {is_growing ? std::nullopt : std::optional(identity_of(layout.file())), began_beside});
    }
    close_and_seal_idle_takes();
  }

  /// REQUIRES: its turn.
  void close_and_seal_idle_takes() OULI_REQUIRES(closing) {
    Claim held = std::move(turn.value());
    // From here on it is an interrupted take, which a reader knows how to lay over the file.
    close();
    // A first take that is still being written keeps the name, and its writer joins the others when it ends.
    if (File::is_locked(layout.file())) return;
    WriteOptions joining = options;
    joining.all_or_nothing = true;
    try {
      joining.codec = std::max(options.codec, Recording::open(layout.file(), options.key)->codec());
      extend(layout.file(), joining, std::move(held))->seal();
    } catch (const Failure& failure) {
      throw Failure(failure.code(), std::string(failure.what()) + ". What was recorded waits beside " +
                                        layout.file().string() + ", and \"ouli repair\" adds it then");
    }
    if (durable) sync_folder_of(layout.file());
  }

  void remove_files() const {
    if (!displaced()) layout.abandon(path, destination);
  }

  void require_open() const OULI_REQUIRES_SHARED(closing) {
    if (closed) throw Failure(ErrorCode::io, "the take of " + layout.file().string() + " was closed before");
  }

  void close() OULI_REQUIRES(closing) {
    closed = true;
    appender->close();
    claim.lock.reset();
    turn.reset();
  }

  bool old_take_will_do(const KeepOld& keep_old) const {
    // Another take that found the file unchanged would replace it, and with it this one's answers.
    if (layout.open_takes().size() > 1) return false;
    std::shared_ptr<const Recording> old_take;
    try {
      old_take = Recording::open_alone(layout.file(), options.key);
    } catch (const Failure&) {
      return false;
    }
    return old_take->sealed() && old_take->encrypted() == options.key.has_value() &&
           keep_old(*old_take, *Recording::open_alone(path, options.key));
  }

  const Layout layout;
  const WriteOptions options;
  Claim claim;
  std::optional<Claim> turn;           ///< the one in which it ends
  Path path;                           ///< where the first part is
  Path destination;                    ///< where it stays until it is sealed
  Digest began_from{};                 ///< the identity of the recording's file
  std::set<std::size_t> began_beside;  ///< the numbers of the interrupted takes
  bool has_predecessor = false;
  bool follows_parallel_run = false;
  bool adds = false;  ///< it came from extend()
  Extensions admitted;
  std::optional<Digest> declared_rules;
  std::shared_ptr<Appender> appender;
  std::vector<InteractionId> inherited;  ///< what extend() started with

  SharedMutex closing;  ///< held alone while the files are sealed, moved or removed
  bool closed OULI_GUARDED_BY(closing) = false;
  std::atomic<bool> durable = false;  ///< the caller cares about a loss of power
};

Take::Take(std::shared_ptr<State> state) : state_(std::move(state)) {}
Take::~Take() = default;

std::unique_ptr<Take> Take::replace(const Path& file, const WriteOptions& options) {
  auto state = std::make_shared<State>(file, options, claim_for(file, options));
  state->follows_parallel_run = options.run_began && was_touched_since(file, *options.run_began);
  state->start(new_header(options));
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

std::unique_ptr<Take> Take::extend(const Path& file, const WriteOptions& options) {
  return State::extend(file, options, claim_for(file, options));
}

std::unique_ptr<Take> Take::rewrite(const Recording& source, const WriteOptions& options) {
  auto state = std::make_shared<State>(source.file(), options, claim_for(source.file(), options));
  require_unchanged(source);
  state->start(new_header(options));
  state->admit(source);
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

InteractionWriter Take::begin_interaction() { return InteractionWriter(state_->appender); }

void Take::use_dictionary(std::string_view dictionary) { state_->appender->use_dictionary(dictionary); }

void Take::copy_from(const Recording& source, const Progress& progress) {
  state_->copy_interactions(source, progress);
  state_->declare_rules(state_->options.rules_digest);
}

void Take::admit(const Recording& source) { state_->admit(source); }

InteractionId Take::copy(const Recording& source, std::size_t index) { return state_->copy(source, index); }

std::size_t Take::inherited_count() const { return state_->inherited.size(); }

InteractionId Take::inherited(std::size_t index) const {
  if (index >= state_->inherited.size()) {
    throw Failure(ErrorCode::invalid, state_->layout.file().string() + " has no interaction " + std::to_string(index) +
                                          ": it holds " + std::to_string(state_->inherited.size()) +
                                          ", numbered from 0");
  }
  return state_->inherited[index];
}

void Take::set_extension(InteractionId interaction, ExtensionTag tag, std::string_view value) {
  state_->appender->append_extension(interaction.request_, tag, value);
}

void Take::set_extension(ExtensionTag tag, std::string_view value) {
  state_->appender->append_extension(0, tag, value);
}

void Take::remove(std::size_t index) {
  state_->appender->append(FrameType::tombstone, encode_reference(inherited(index).request_));
}

void Take::remove(const Recording& snapshot, std::size_t index) {
  state_->appender->append(FrameType::tombstone, encode_reference(snapshot.state().catalog.facts(index).request));
}

void Take::sync() {
  const ReaderLock lock(state_->closing);
  if (state_->closed) return;
  state_->appender->sync();
  if (!state_->durable) sync_folder_of(state_->path);
  state_->durable = true;
}

bool Take::has_predecessor() const { return state_->has_predecessor; }

bool Take::displaced() const { return state_->displaced(); }

std::shared_ptr<const Recording> Take::snapshot() {
  const ReaderLock lock(state_->closing);
  state_->require_open();
  return state_->read_back();
}

std::optional<Digest> Take::seal(const KeepOld& keep_old) {
  State& state = *state_;
  const WriterLock lock(state.closing);
  state.require_open();
  state.wait_for_turn();
  bool joins = state.displaced() || state.is_outdated();
  bool keeps_old = false;
  if (!joins) {
    state.appender->end();
    keeps_old = keep_old && state.has_predecessor && state.old_take_will_do(keep_old);
    if (!keeps_old) write_footers(state.path, state.options.key);
    // As late as can be, since the footers wait for the device.
    joins = state.is_outdated();
  }
  if (joins) {
    state.join();
    return std::nullopt;
  }
  const Digest identity = keeps_old ? state.began_from : identity_of(state.path);
  if (keeps_old) {
    // A parallel run must see that these answers were just recorded, or it would replace them.
    if (state.options.run_began) touch_status(state.layout.file());
    state.layout.remove_takes(state.began_beside);
    state.remove_files();
  } else {
    try {
      state.layout.install(state.path, {state.began_from, state.began_beside});
    } catch (const Failure&) {
      // Once it has moved the take is the recording, and the next writer clears up.
      if (!is_there(state.path)) state.close();
      throw;
    }
  }
  state.close();
  announce_change(state.layout.file());
  if (state.durable) sync_folder_of(state.layout.file());
  return identity;
}

void Take::join() {
  const WriterLock lock(state_->closing);
  state_->require_open();
  state_->join();
}

void Take::discard() {
  const WriterLock lock(state_->closing);
  if (state_->closed) return;
  state_->wait_for_turn();
  state_->remove_files();
  // Takes that ended meanwhile have left it to the writer of a first take to join them.
  const bool is_awaited = state_->path == state_->layout.file() && !state_->layout.idle_takes().empty();
  is_awaited ? state_->close_and_seal_idle_takes() : state_->close();
}

void require_unchanged(const Recording& source) {
  if (source.replaced()) fail_changed(source.file());
}

bool same_frames(const Recording& old_take, const Recording& new_take) {
  return std::ranges::equal(old_take.state().logs.front()->parts(), new_take.state().logs.front()->parts(),
                            [](const auto& a, const auto& b) {
                              return a->header().version == b->header().version && a->frames() == b->frames();
                            });
}

}  // namespace ouli::storage
