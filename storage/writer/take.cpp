#include "storage/writer/take.hpp"

#include <algorithm>
#include <atomic>

#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"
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

InteractionId copy_interaction(const std::shared_ptr<Appender>& appender, const Recording& source, std::size_t index) {
  InteractionWriter writer(std::make_unique<InteractionWriter::State>(appender));
  writer.set_request(source.request(index));
  writer.flush();  // decides where a part ends, and so the bytes of a large copy
  writer.set_response(source.response(index));
  ChunkCursor cursor = source.chunks(index);
  while (const std::optional<ChunkView> chunk = cursor.next()) writer.add(*chunk);
  for (const auto& [tag, value] : source.extensions(index)) writer.set_extension(tag, value);
  const Summary summary = source.summary(index);
  writer.commit_and_finish({source.state().catalog.fingerprint(index), summary.started_ns, source.timing(index).wait_ns,
                            summary.expires_ns, summary.flags, index > 0 && summary.previous_hash == Digest{}},
                           summary.outcome);
  return writer.id();
}

}  // namespace

struct Take::State {
  State(const Path& file, const WriteOptions& given)
      : layout(file), options(given), claim(layout.acquire()), path(layout.scratch()) {
    has_predecessor = is_there(layout.file());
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
    const bool verbatim = source.state().logs.size() == 1 && log.header().encrypted() == options.key.has_value();
    FileHeader header = verbatim ? log.header().opened(0) : new_header(options.key);
    header.flags = header_flag_copy;
    start(header);
    if (!verbatim) {
      inherited = copy_interactions(source);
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

  /// What must come before the interactions of `source` are written anew.
  void begin_rewriting(const Recording& source) const {
    require_all_known(source);
    for (const auto& [tag, value] : source.extensions()) appender->append_extension(0, tag, value);
  }

  std::vector<InteractionId> copy_interactions(const Recording& source, const Progress& progress = {}) const {
    begin_rewriting(source);
    std::vector<InteractionId> copies;
    appender->append(FrameType::rules, as_text(source.state().catalog.metadata().rules));
    for (std::size_t index = 0; index < source.size(); ++index) {
      if (progress) progress(index, source.size());
      copies.push_back(copy_interaction(appender, source, index));
    }
    return copies;
  }

  void declare_rules() const { appender->append(FrameType::rules, as_text(options.rules_digest)); }

  /// From here on the take is served after a crash.
  void publish() {
    declare_rules();
    if (path != destination) rename_file(path, destination);
    path = destination;
    appender->moved_to_destination();
  }

  void remove_files() const {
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
  bool has_predecessor = false;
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
  if (state->has_predecessor) {
    state->start_as_copy_of(*Recording::open(file, options.key));
  } else {
    state->start(new_header(options.key));
  }
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

std::unique_ptr<Take> Take::rewrite(const Recording& source, const WriteOptions& options) {
  auto state = std::make_shared<State>(source.file(), options);
  state->start(new_header(options.key));
  state->begin_rewriting(source);
  state->publish();
  return std::unique_ptr<Take>(new Take(std::move(state)));
}

InteractionWriter Take::begin_interaction() {
  return InteractionWriter(std::make_unique<InteractionWriter::State>(state_->appender));
}

void Take::use_dictionary(std::string_view dictionary) { state_->appender->use_dictionary(dictionary); }

void Take::copy_from(const Recording& source, const Progress& progress) {
  state_->copy_interactions(source, progress);
  state_->declare_rules();
}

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

void Take::sync() {
  const ReaderLock lock(state_->closing);
  if (state_->closed) return;
  state_->appender->sync();
  if (!state_->durable.exchange(true)) state_->layout.sync_folder();
}

bool Take::has_predecessor() const { return state_->has_predecessor; }

std::shared_ptr<const Recording> Take::snapshot() {
  const ReaderLock lock(state_->closing);
  state_->require_open();
  return Recording::open_alone(state_->path, state_->options.key);
}

void Take::seal(const KeepOld& keep_old) {
  State& state = *state_;
  const WriterLock lock(state.closing);
  state.require_open();
  state.appender->end();
  if (keep_old && state.has_predecessor && state.old_take_will_do(keep_old)) {
    state.remove_files();
    state.layout.remove_takes();
  } else {
    write_footers(state.path, state.options.key);
    try {
      state.layout.install(state.path);
    } catch (const Failure&) {
      // Once it has moved the take is the recording, and the next writer clears up.
      if (!is_there(state.path)) state.close();
      throw;
    }
  }
  state.close();
  if (state.durable) state.layout.sync_folder();
}

void Take::discard() {
  const WriterLock lock(state_->closing);
  if (state_->closed) return;
  state_->remove_files();
  state_->close();
}

bool same_frames(const Recording& old_take, const Recording& new_take) {
  return std::ranges::equal(old_take.state().logs.front()->parts(), new_take.state().logs.front()->parts(),
                            [](const auto& a, const auto& b) {
                              return a->header().version == b->header().version && a->frames() == b->frames();
                            });
}

}  // namespace ouli::storage
