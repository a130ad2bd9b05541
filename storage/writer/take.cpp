#include "storage/writer/take.hpp"

#include <algorithm>
#include <atomic>

#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/identity.hpp"
#include "storage/files/layout.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/contents.hpp"
#include "storage/reader/recording_state.hpp"
#include "storage/reader/rewritable.hpp"
#include "storage/writer/footer.hpp"
#include "storage/writer/interaction_writer_state.hpp"

namespace ouli::storage {
namespace {

FileHeader new_header(const std::optional<Key>& key) {
  FileHeader header;
  header.created_ns = header.modified_ns = now_ns();
  if (key) {
    header.features = feature::encryption;
    header.salt = Cipher::new_salt();
    header.key_check = Cipher(*key, header.salt).key_check();
  }
  return header;
}

InteractionId copy_interaction(const std::shared_ptr<Appender>& appender, const Recording& source, std::size_t index,
                               const Extensions& of_its_take) {
  InteractionWriter writer(std::make_unique<InteractionWriter::State>(appender));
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

}  // namespace

struct Take::State {
  State(const Path& file, const WriteOptions& given)
      : layout(file), options(given), claim(layout.acquire()), path(layout.scratch()) {
    own_file = claim.scratch->stamp();
    began_from = identity_of(layout.file());
    has_predecessor = layout.place_for_take() != layout.file();
    destination = options.all_or_nothing ? path : layout.place_for_take();
  }

  /// One that never reached its place, or is not meant to outlast its writer, is cleared away.
  ~State() {
    try {
      if (!closed && path == layout.scratch()) remove_files();
    } catch (const Failure&) {  // NOLINT(bugprone-empty-catch): the next writer clears it away instead
    }
    if (appender) appender->close();
  }

  void start(const FileHeader& header) {
    appender = std::make_shared<Appender>(std::move(claim.scratch), path, destination, header, options);
  }

  void start_as_copy_of(const Recording& source) {
    const Log& log = *source.state().logs.front();
    const bool verbatim = source.state().is_one_take() && log.header().encrypted() == options.key.has_value();
    FileHeader header = verbatim ? log.header().opened(0) : new_header(options.key);
    header.flags = header_flag_copy;
    start(header);
    if (!verbatim) {
      inherited = copy_interactions(source, {});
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
    if (path != destination) rename_file(path, destination);
    path = destination;
    appender->moved_to_destination();
  }

  bool displaced() const {
    const std::optional<Stamp> found = path == layout.file() ? stamp_of(path) : std::nullopt;
    return found && !found->same_file(own_file);
  }

  bool file_has_changed() const { return path != layout.file() && identity_of(layout.file()) != began_from; }

  std::shared_ptr<const Recording> read_back() const {
    if (!displaced()) return Recording::open_alone(path, options.key);
    const std::shared_ptr<File> nameless = appender->last_part();
    return Recording::open_alone("/proc/self/fd/" + std::to_string(nameless->descriptor()), options.key);
  }

  /// Copies a first take that has lost its name to a take beside the file that has it now.
  void move_aside() const {
    const auto own = read_back();
    State aside(layout.file(), options);
    FileHeader header = new_header(options.key);
    if (adds) header.flags = header_flag_copy;
    aside.start(header);
    if (adds) aside.mark_end_of_copy(began_from);
    aside.copy_interactions(*own, {});
    aside.appender->sync();
    aside.publish();
  }

  void join() OULI_REQUIRES(closing) {
    if (options.all_or_nothing) fail_changed(layout.file());
    displaced() ? move_aside() : appender->end();
    close();
    // From here on it is an interrupted take, which a reader knows how to lay over the file.
    WriteOptions joining = options;
    joining.all_or_nothing = true;
    try {
      joining.codec = std::max(options.codec, Recording::open(layout.file(), options.key)->codec());
      Take::extend(layout.file(), joining)->seal();
    } catch (const Failure& failure) {
      throw Failure(failure.code(), std::string(failure.what()) + ". What was recorded waits beside " +
                                        layout.file().string() + ", and \"ouli repair\" adds it then");
    }
    if (durable) sync_folder_of(layout.file());
  }

  void remove_files() const {
    if (displaced()) return;
    remove_file(path);
    if (path == destination || !is_there(destination)) remove_take(destination);
  }

  void require_open() const OULI_REQUIRES_SHARED(closing) {
    if (closed) throw Failure(ErrorCode::io, "the take of " + layout.file().string() + " was closed before");
  }

  void close() OULI_REQUIRES(closing) {
    closed = true;
    appender->close();
    claim.lock.reset();
  }

  bool old_take_will_do(const KeepOld& keep_old) const {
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
  Path path;         ///< where the first part is
  Path destination;  ///< where it stays until it is sealed
  Stamp own_file;
  Digest began_from{};  ///< the identity of the recording's file
  bool has_predecessor = false;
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
  auto state = std::make_shared<State>(file, options);
  state->start(new_header(options.key));
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

std::unique_ptr<Take> Take::extend(const Path& file, const WriteOptions& options) {
  auto state = std::make_shared<State>(file, options);
  state->adds = true;
  if (const auto source = state->has_predecessor ? readable(file, options.key) : nullptr) {
    state->start_as_copy_of(*source);
    if (!options.all_or_nothing) {
      state->mark_end_of_copy(state->began_from);
      // Under its name a copy hides the file, so no loss of power may leave only some of it.
      state->appender->sync();
    }
  } else {
    state->start(new_header(options.key));
  }
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

std::unique_ptr<Take> Take::rewrite(const Recording& source, const WriteOptions& options) {
  auto state = std::make_shared<State>(source.file(), options);
  require_unchanged(source);
  state->start(new_header(options.key));
  state->admit(source);
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

InteractionWriter Take::begin_interaction() {
  return InteractionWriter(std::make_unique<InteractionWriter::State>(state_->appender));
}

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
  bool joins = state.displaced();
  bool keeps_old = false;
  if (!joins) {
    state.appender->end();
    keeps_old = keep_old && state.has_predecessor && state.old_take_will_do(keep_old);
    if (!keeps_old) write_footers(state.path, state.options.key);
    // As late as can be, since the footers wait for the device.
    joins = state.file_has_changed();
  }
  if (joins) {
    state.join();
    return std::nullopt;
  }
  const Digest identity = keeps_old ? state.began_from : identity_of(state.path);
  if (keeps_old) {
    state.remove_files();
    state.layout.remove_takes();
  } else {
    try {
      state.layout.install(state.path);
    } catch (const Failure&) {
      // Once it has moved the take is the recording, and the next writer clears up.
      if (!is_there(state.path)) state.close();
      throw;
    }
  }
  state.close();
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
  state_->remove_files();
  state_->close();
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
