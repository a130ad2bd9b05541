#include "proxy/state/recording_state.hpp"

#include "proxy/base/log.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/prune.hpp"

namespace ouli {

RecordingState::RecordingState(Policy& policy, std::string name)
    : policy_(policy), name_(std::move(name)), file_(recording_file(policy.settings.dir, name_)), is_shared_(is_shared_recording(policy.settings, file_)) {}

// Beside an open take it would come back with what was recorded since.
void RecordingState::unload() {
  const Lock files = try_lock();
  if (files && !takes_.lease()) replay_.unload();
}

OpenTake::Lease RecordingState::begin_take(const Lock& /*lock*/, Mode mode) {
  if (std::optional<OpenTake::Lease> open = takes_.lease()) return std::move(*open);
  const bool is_replayed = mode == Mode::automatic && replay_.pin();
  try {
    return takes_.begin(mode, [&] { return is_replayed && replay_.is_file_unchanged(); });
  } catch (const Failure&) {
    if (!is_replayed) replay_.unload();
    throw;
  }
}

void RecordingState::rewind(const Lock& /*lock*/) {
  ++rewinds_;
  replay_.rewind();
  takes_.reset_chain();
  if (!takes_.lease() && replay_.is_stale()) replay_.forget();
}

RecordingState::Sealed RecordingState::seal(const Lock& /*lock*/) {
  const std::shared_ptr<OpenTake> open = takes_.detach();
  if (!open) return Sealed::nothing_open;
  if (!takes_.drain(open)) return Sealed::later;
  if (open->writes > 0) {
    sealed_before_ = true;
    replay_.forget();
  } else if (!replay_.loaded().value_or(nullptr)) {
    replay_.unload();
  }
  try {
    takes_.finish(*open, true);
  } catch (const Failure& failure) {
    takes_.note_error(failure.what());
    throw;
  }
  return Sealed::yes;
}

Closing RecordingState::close(bool clean_run) {
  const Lock files = lock();
  const std::shared_ptr<OpenTake> open = takes_.detach();
  const std::set<std::size_t> removed = open ? open->removed() : std::set<std::size_t>();
  Closing closing{replay_.unused(), takes_.error()};
  std::erase_if(closing.unused, [&](std::size_t index) { return removed.contains(index); });
  // A miss may mean that the run broke off early, and after a seal it is not known what the run asked for.
  const bool may_prune = policy_.settings.prune && !is_shared_ && clean_run && asked_ && !missed_ && !sealed_before_ &&
                         closing.error.empty() && (open ? open->extends_playback : replay_.is_file_unchanged());
  try {
    if (open) takes_.finish(*open, clean_run);
    if (may_prune && !closing.unused.empty()) prune(policy_, file_, closing.unused, removed);
  } catch (const Failure& failure) {
    log::error(failure.what());
    if (closing.error.empty()) closing.error = failure.what();
  }
  return closing;
}

std::shared_ptr<const storage::Recording> RecordingState::view() {
  const Lock files = lock();
  if (auto snapshot = takes_.snapshot()) return snapshot;
  const std::shared_ptr<LoadedRecording> open = replay_.loaded().value_or(nullptr);
  if (!open || replay_.is_stale()) return nullptr;
  return {open, &open->playback.recording()};
}

}  // namespace ouli
