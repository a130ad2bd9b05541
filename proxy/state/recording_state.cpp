#include "proxy/state/recording_state.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/prune.hpp"
#include "storage/files/identity.hpp"

namespace ouli {
namespace {

/// Too short for a pull to go unseen, and long enough that a busy replay spends next to nothing on looking.
constexpr auto between_looks = std::chrono::milliseconds(1);

}  // namespace

RecordingState::RecordingState(Policy& policy, Activity& activity, std::string name)
    : policy_(policy),
      name_(std::move(name)),
      file_(recording_file(policy.settings.dir, name_)),
      is_shared_(is_shared_recording(policy.settings, file_)),
      flow_(policy, activity, name_) {}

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

void RecordingState::note_passing_error(const RequestHead& request, std::uint16_t status,
                                        std::optional<std::size_t> index) {
  const std::string file = shell_quote(file_.string());
  const std::string answer = std::to_string(status) + " for " + request.method + ' ' + url_of(request);
  const std::string text =
      index
          ? "replayed the stored " + answer + "; to ask the origin again, stop Ouli and run: ouli rm " + file + ' ' +
                std::to_string(*index)
          : "stored a " + answer + "; if it stays, \"ouli ls " + file + "\" gives the number to drop with \"ouli rm\"";
  if (takes_.remark(text)) log::warn(text);
}

bool RecordingState::needs_refresh() {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_look_.load(std::memory_order_relaxed)) return false;
  const std::shared_ptr<OpenTake> open = takes_.current();
  // A first take is written under the recording's own name.
  if (open && !open->take->has_predecessor() ? open->take->displaced() : replay_.may_be_outdated()) return true;
  next_look_.store(now + between_looks, std::memory_order_relaxed);
  return false;
}

void RecordingState::refresh(const Lock& lock, Mode mode) {
  const std::shared_ptr<OpenTake> open = takes_.current();
  if (open && !open->take->has_predecessor()) {
    if (!open->take->displaced()) return;
    replay_.forget();
    seal(lock);
  } else if (replay_.forget_if_replaced(mode == Mode::automatic)) {
    log::info(file_.string() + " has changed, and is read again");
    if (open) open->part_from_playback();
    lost_track_ = true;
  } else {
    next_look_ = std::chrono::steady_clock::now() + between_looks;
  }
}

Strings RecordingState::review_flow(const Lock& /*lock*/, FlowWatch::Occasion occasion) {
  const bool may_be_unasked = occasion == FlowWatch::Occasion::end_of_test && !takes_.current();
  if (is_shared_ || !(replay_.was_used() || may_be_unasked)) return {};
  try {
    const std::shared_ptr<LoadedRecording> loaded = replay_.load();
    return loaded ? flow_.review(loaded->playback, occasion) : Strings();
  } catch (const Failure& failure) {
    log::debug(std::string("the flow was not checked: ") + failure.what());  // A request has reported why.
    return {};
  }
}

void RecordingState::rewind(const Lock& lock) {
  // Under strict order, what one chain leaves unused may be the next one's.
  review_flow(lock,
              policy_.settings.order == Order::strict ? FlowWatch::Occasion::meanwhile : FlowWatch::Occasion::end);
  flow_.rewind();
  ++rewinds_;
  replay_.rewind();
  takes_.reset_chain();
  if (takes_.lease() || !replay_.is_stale()) return;
  replay_.forget();
  lost_track_ = true;
}

RecordingState::Sealed RecordingState::seal(const Lock& /*lock*/) {
  const std::shared_ptr<OpenTake> open = takes_.detach();
  if (!open) return Sealed::nothing_open;
  if (!takes_.drain(open)) return Sealed::later;
  if (open->writes > 0) {
    lost_track_ = true;
    replay_.forget();
  } else if (!replay_.loaded().value_or(nullptr)) {
    replay_.unload();
  }
  try {
    takes_.finish(*open, test_end_.value_or(RunEnd::stopped));
  } catch (const Failure& failure) {
    takes_.note_error(failure.what());
    throw;
  }
  return Sealed::yes;
}

void RecordingState::begin_test(const Lock& lock, bool anew) {
  flow_.give_up();
  // What an earlier try left open must not become part of this one.
  seal(lock);
  rewind(lock);
  if (anew) takes_.forget_earlier();
  added_rules_.remove(std::nullopt);
  test_end_ = RunEnd::failed;
}

void RecordingState::store_lessons() {
  const std::shared_ptr<LoadedRecording> loaded =
      policy_.settings.learns ? replay_.loaded().value_or(nullptr) : nullptr;
  if (!loaded || loaded->playback.turns() == 0) return;
  Learned fresh = loaded->binder.take_lessons();
  Learned all = Learned::of(loaded->playback.recording());
  std::erase_if(fresh.lessons, [&](const Learned::Lesson& lesson) { return !all.lessons.insert(lesson).second; });
  if (fresh.lessons.empty()) return;
  const auto take = storage::Take::extend(file_, policy_.write_options());
  all.lessons.merge(Learned::of(*take->snapshot()).lessons);
  take->set_extension(storage::ExtensionTag::learned, all.text());
  take->seal();
  lost_track_ = true;
  for (const std::string& sentence : fresh.sentences())
    takes_.remark("learned for " + json_string(name_) + ": " + sentence);
}

void RecordingState::end_test(const Lock& lock, bool passed) {
  if (passed) store_lessons();
  has_ended_test_ = true;
  if (!passed) note_miss();
  test_end_ = passed ? RunEnd::clean : RunEnd::failed;
  if (seal(lock) != Sealed::later) test_end_.reset();
}

Closing RecordingState::close(RunEnd end) {
  const Lock files = lock();
  end = test_end_.value_or(end);
  if (end == RunEnd::failed) flow_.note_detour();
  if (!review_flow(files, FlowWatch::Occasion::end).empty()) set(missed_);
  const std::shared_ptr<OpenTake> open = takes_.detach();
  const std::set<std::size_t> removed = open ? open->removed() : std::set<std::size_t>();
  Closing closing{replay_.unused(), takes_.error()};
  std::erase_if(closing.unused, [&](std::size_t index) { return removed.contains(index); });
  // A miss may mean that the run broke off early.
  const bool may_prune = policy_.settings.prune && !is_shared_ && end != RunEnd::failed && asked_ && !missed_ &&
                         !lost_track_ && closing.error.empty() && !closing.unused.empty();
  try {
    std::optional<Digest> numbered;  // the identity of the file in which those numbers hold
    if (open) numbered = takes_.finish(*open, end);
    if (may_prune && (!open || open->writes == 0)) {
      numbered = storage::identity_of(file_);
      if (!replay_.is_file_unchanged()) numbered.reset();
    }
    if (may_prune && numbered && (!open || open->extends_playback)) {
      prune(policy_, file_, *numbered, closing.unused, removed);
    }
    takes_.forget_late_secrets();
    if (end == RunEnd::clean && !has_ended_test_ && !missed_) store_lessons();
  } catch (const Failure& failure) {
    log::error(failure.what());
    if (closing.error.empty()) closing.error = failure.what();
  }
  closing.remarks = takes_.remarks();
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
