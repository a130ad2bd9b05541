#include "proxy/recordings/playback.hpp"

#include <algorithm>
#include <cassert>
#include <ctime>
#include <map>
#include <mutex>
#include <unordered_map>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/recordings/alternatives.hpp"
#include "proxy/recordings/learned.hpp"
#include "proxy/recordings/lookup.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/write_index.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {
namespace {

bool has_expired(const storage::Summary& summary) { return is_past(summary.expires_ns); }

bool can_answer(const storage::Summary& summary, Mode mode) {
  return !has_expired(summary) && (mode != Mode::automatic || summary.outcome != Outcome::cut || summary.status == 0);
}

bool overwrites(std::string_view method) { return method == "PUT" || method == "DELETE"; }

Choice answer(std::size_t index) { return {.index = index}; }

/// A choice, and what ReplayProgress holds once it is taken.
struct Step {
  Choice choice;
  bool on_chain = false;
  std::size_t joined_at = 0;
};

struct FiledAnswers {
  Alternatives alternatives;
  std::vector<std::uint64_t> keys;
};

}  // namespace

/// The functions need the lock of `progress`.
struct Playback::State {
  State(Policy& policy_in_force, std::shared_ptr<const storage::Recording> opened,
        std::shared_ptr<ReplayProgress> earlier)
      : policy(policy_in_force),
        recording(std::move(opened)),
        progress(earlier && earlier->run.used.size() == recording->size()
                     ? std::move(earlier)
                     : std::make_shared<ReplayProgress>(recording->size())),
        lookup(policy, *recording),
        chronology(*recording) {
    bool has_writes = false;
    bool has_repeats = false;
    for (std::size_t index = 0; index < recording->size() && !(has_writes && has_repeats); ++index) {
      has_writes = has_writes || !is_safe_method(recording->summary(index).method);
      has_repeats = has_repeats || lookup.next_alike(index);
    }
    if (has_writes && has_repeats) index_writes();
    for (const Rule& rule : Learned::of(*recording).rules()) learned.emplace_back(rule, match::RuleSet(rule.match));
  }

  void index_writes() {
    std::call_once(writes_indexed, [this] {
      auto made = std::make_unique<const WriteIndex>(policy, *recording, lookup, chronology);
      const MutexLock lock(progress->mutex);
      writes = std::move(made);
    });
  }

  Access access(std::size_t index) const {
    return writes                                             ? writes->access(index)
           : is_safe_method(recording->summary(index).method) ? Access::read
                                                              : Access::write;
  }

  /// Of the recorded request, since the live one may hold other fresh values.
  std::vector<std::uint64_t> keys_of(std::size_t index) const {
    return resource_keys(policy.matcher, recording->request(index));
  }

  HeaderChoice::Narrowed narrowed(const RequestHead& request, std::size_t first, const AnswerGroup* group) {
    auto found = by_headers.find({first, group});
    if (found == by_headers.end()) {
      found = by_headers.try_emplace({first, group}, *recording, group != nullptr ? group->members : alike_from(first))
                  .first;
    }
    return found->second.narrow(request.headers);
  }

  bool is_strict_in(Mode mode) const {
    return policy.settings.order == Order::strict && mode != Mode::automatic &&
           !is_shared_recording(policy.settings, recording->file());
  }

  std::optional<std::size_t> expected() const {
    return run.position < recording->size() ? std::optional(run.position) : std::nullopt;
  }

  /// An origin that sent 304 to a request without conditions, as Docker's does, would do so again.
  bool is_only_revalidation(std::size_t index) const {
    return recording->summary(index).status == 304 && match::Preferences(recording->request(index).headers).revalidates;
  }

  /// The next interaction, or one that continues the same conversation where the chain was reset and begun again.
  std::optional<std::size_t> successor(const Digest& fingerprint, std::size_t first) const {
    const auto next = expected();
    if (next && lookup.fingerprint(*next) == fingerprint) return next;
    const Digest previous = run.position == 0 ? Digest{} : recording->summary(run.position - 1).request_hash;
    for (std::optional index = first; index; index = lookup.next_alike(*index)) {
      if (recording->summary(*index).previous_hash == previous) return index;
    }
    return std::nullopt;
  }

  Choice choose_strictly(const RequestHead& request, std::size_t first, std::optional<std::size_t> index) const {
    if (!index) return {.miss = MissKind::out_of_order, .related = expected(), .same = first};
    if (has_expired(recording->summary(*index))) return {.miss = MissKind::expired, .related = index, .same = index};
    if (is_only_revalidation(*index) && !match::Preferences(request.headers).revalidates) return {.same = index};
    return answer(*index);
  }

  std::vector<std::size_t> alike_from(std::optional<std::size_t> index) const {
    std::vector<std::size_t> indices;
    for (; index; index = lookup.next_alike(*index)) indices.push_back(*index);
    return indices;
  }

  FiledAnswers& filed_for(const AnswerGroup& group, Mode mode) {
    if (std::exchange(filed_in, mode) != mode) filed.clear();
    if (const auto found = filed.find(&group); found != filed.end()) return found->second;
    Alternatives alternatives;
    for (const std::size_t index : group.members) {
      const storage::Summary summary = recording->summary(index);
      if (!can_answer(summary, mode)) continue;
      const match::Preferences asked(recording->request(index).headers);
      const ResponseHead response = recording->response(index);
      alternatives.add(index, asked, media_type(response.headers), summary.status == 304 && asked.revalidates);
    }
    return filed[&group] = {std::move(alternatives), keys_of(group.members.front())};
  }

  /// Where a PUT or DELETE has undone one that was recorded after it: the answers that show the one that now holds.
  const AnswerGroup* restored(const AnswerGroup& group, const std::vector<std::uint64_t>& keys) {
    const auto last = run.last_writes.find(keys[0]);
    const std::size_t floor = run.floor_at(keys[0]);
    if (!writes || last == run.last_writes.end() || last->second + 1 >= floor) return nullptr;
    if (!overwrites(recording->summary(last->second).method) ||
        recording->request(last->second).target != recording->request(floor - 1).target)
      return nullptr;
    const auto shows_it = [&](std::size_t index) { return writes->write_before(index, keys) == last->second; };
    const auto begin = std::ranges::upper_bound(group.members, last->second);
    const std::vector<std::size_t> members(begin, std::find_if_not(begin, group.members.end(), shows_it));
    return members.empty() ? nullptr : &groups.try_emplace(members, AnswerGroup{members}).first->second;
  }

  /// Tests clean up with alike requests. Each test's own is the next after the last write to that resource.
  std::optional<std::size_t> next_alike_write(const AnswerGroup& group, std::uint64_t key, Mode mode) const {
    const auto last = run.last_writes.find(key);
    if (last == run.last_writes.end()) return std::nullopt;
    const auto next = std::ranges::upper_bound(group.members, last->second);
    if (next == group.members.end() || run.used[*next] || !can_answer(recording->summary(*next), mode))
      return std::nullopt;
    return *next;
  }

  std::optional<std::size_t> choose_in(const AnswerGroup& group, const RequestHead& request, std::size_t earliest,
                                       Mode mode) {
    FiledAnswers& answers = filed_for(group, mode);
    const Access role = access(group.members.front());
    if (const auto next = overwrites(request.method) ? next_alike_write(group, answers.keys[0], mode) : std::nullopt;
        next >= earliest)
      return next;
    const auto awaits_write = [&](std::size_t earlier, std::size_t later) {
      const auto write = writes && role != Access::write ? writes->write_before(later, answers.keys) : std::nullopt;
      return write && !run.used[*write] && write != writes->write_before(earlier, answers.keys);
    };
    Alternatives::Position place{earliest, 0, run.number, run.used, std::cref(awaits_write)};
    if (role == Access::read && !run.floors.empty()) {
      if (const AnswerGroup* older = is_safe_method(request.method) ? restored(group, answers.keys) : nullptr) {
        if (const auto index = filed_for(*older, mode).alternatives.choose(request.headers, place)) return index;
      }
      const std::size_t own = run.floor_at(answers.keys[0]);
      if (is_safe_method(request.method)) place.floor = std::max(earliest, own);
      place.soft_floor = std::max(own, run.floor_at(key_below(answers.keys[0])));
    }
    return answers.alternatives.choose(request.headers, place);
  }

  Choice no_answer_from(std::size_t first) const {
    Choice choice{.same = first};
    for (std::optional index = first; index; index = lookup.next_alike(*index)) {
      if (has_expired(recording->summary(*index)))
        choice = {.miss = MissKind::expired, .related = index, .same = index};
    }
    return choice;
  }

  /// Answers before `earliest` belong to another chain, and count only where there is no other.
  Choice choose_freely(const RequestHead& request, std::size_t first, std::size_t earliest, Mode mode,
                       const AnswerGroup* group) {
    if (!lookup.next_alike(first) && mode != Mode::automatic) {
      const storage::Summary only = recording->summary(first);
      if (only.status != 304 && can_answer(only, mode)) return answer(first);
    }
    if (group != nullptr && group->members.empty()) group = nullptr;
    const auto [suited, is_unseen] = narrowed(request, first, group);
    if (is_unseen && mode == Mode::automatic) return {};
    for (const AnswerGroup* among : {suited, &by_headers.at({first, group}).all()}) {
      while (const auto index = choose_in(*among, request, earliest, mode)) {
        if (!has_expired(recording->summary(*index))) return answer(*index);
        filed.clear();
      }
      if (mode == Mode::automatic) break;
    }
    const Choice none = no_answer_from(first);
    // Another caller's answer does not stand in for one that is to be recorded again.
    if (group == nullptr || none.miss == MissKind::expired || mode == Mode::automatic) return none;
    return choose_freely(request, first, earliest, mode, nullptr);
  }

  /// Changes nothing of the run.
  Step select(const RequestHead& request, const Digest& fingerprint, std::optional<std::size_t> first, Mode mode,
              const AnswerGroup* group) {
    const bool is_strict = is_strict_in(mode);
    if (!first) return {{.related = is_strict ? expected() : std::nullopt}};
    const auto chained = is_strict || run.on_chain ? successor(fingerprint, *first) : std::nullopt;
    const std::size_t joined_at = chained > run.position ? *chained : run.joined_at;
    Choice choice =
        is_strict ? choose_strictly(request, *first, chained) : choose_freely(request, *first, joined_at, mode, group);
    choice.repeat = choice.index && run.used[*choice.index];
    return {choice, choice.index == chained, joined_at};
  }

  Policy& policy;
  const std::shared_ptr<const storage::Recording> recording;
  const std::shared_ptr<ReplayProgress> progress;
  Run& run = progress->run;
  const FingerprintLookup lookup;
  const Chronology chronology;
  const CauseIndex causes{*recording, chronology};
  std::vector<std::pair<Rule, match::RuleSet>> learned;
  std::once_flag writes_indexed;
  std::unique_ptr<const WriteIndex> writes;  ///< null while nothing needs it
  /// By the first interaction of a fingerprint and the caller's answers. These two are made as they are asked for.
  std::map<std::pair<std::size_t, const AnswerGroup*>, HeaderChoice> by_headers;
  std::unordered_map<const AnswerGroup*, FiledAnswers> filed;
  std::map<std::vector<std::size_t>, AnswerGroup> groups;
  Mode filed_in = Mode::replay;  ///< the mode for which `filed` holds
};

Playback::Playback(Policy& policy, std::shared_ptr<const storage::Recording> recording,
                   std::shared_ptr<ReplayProgress> progress)
    : state_(std::make_unique<State>(policy, std::move(recording), std::move(progress))) {}

Playback::~Playback() = default;

const storage::Recording& Playback::recording() const { return *state_->recording; }

const std::shared_ptr<ReplayProgress>& Playback::progress() const { return state_->progress; }

Choice Playback::choose(const RequestHead& request, const Digest& fingerprint, Mode mode, const AnswerGroup* group) {
  const auto first = state_->lookup.first_with(fingerprint);
  ReplayProgress& progress = *state_->progress;
  const MutexLock lock(progress.mutex);
  const auto [choice, on_chain, joined_at] = state_->select(request, fingerprint, first, mode, group);
  if (!choice.index) return choice;
  assert(state_->lookup.fingerprint(*choice.index) == fingerprint);
  progress.run.on_chain = on_chain;
  progress.run.joined_at = joined_at;
  const bool is_news = progress.use(*choice.index) || overwrites(request.method);
  if (is_news && state_->access(*choice.index) == Access::write) {
    progress.run.note_write(*choice.index, state_->keys_of(*choice.index));
  }
  return choice;
}

const AnswerGroup* Playback::narrowed(const RequestHead& request, const Digest& fingerprint, const AnswerGroup* group) {
  const auto first = state_->lookup.first_with(fingerprint);
  if (!first || !state_->lookup.next_alike(*first) || (group != nullptr && group->members.empty())) return group;
  const MutexLock lock(state_->progress->mutex);
  const AnswerGroup* suited = state_->narrowed(request, *first, group).group;
  return suited == &state_->by_headers.at({*first, group}).all() ? group : suited;
}

Choice Playback::peek(const RequestHead& request, const Digest& fingerprint, Mode mode, const AnswerGroup* group) {
  const auto first = state_->lookup.first_with(fingerprint);
  const MutexLock lock(state_->progress->mutex);
  return state_->select(request, fingerprint, first, mode, group).choice;
}

bool Playback::offers(const Digest& fingerprint, Mode mode) const {
  const auto first = state_->lookup.first_with(fingerprint);
  if (!first || !state_->is_strict_in(mode)) return first.has_value();
  const MutexLock lock(state_->progress->mutex);
  return state_->successor(fingerprint, *first).has_value();
}

Playback::Fitness Playback::fitness(std::size_t index, Mode mode, bool heeds_writes) {
  if (state_->is_strict_in(mode)) return offers(fingerprint(index), mode) ? Fitness::due : Fitness::none;
  if (!can_answer(recording().summary(index), mode)) return Fitness::other_state;
  const ReplayProgress& progress = *state_->progress;
  const MutexLock lock(progress.mutex);
  if (index < progress.run.joined_at) return Fitness::other_state;
  if (!heeds_writes || state_->access(index) != Access::read) return Fitness::due;
  const std::vector<std::uint64_t> keys = state_->keys_of(index);
  const std::size_t floor = progress.run.floor_at(keys[0]);
  const std::optional<std::size_t> write = state_->writes->write_before(index, keys);
  if (write && !progress.run.used[*write] && floor <= *write) return Fitness::early;
  return index >= floor ? Fitness::due : Fitness::other_state;
}

void Playback::index_writes() const { state_->index_writes(); }

Access Playback::access(std::size_t index) const {
  const MutexLock lock(state_->progress->mutex);
  return state_->access(index);
}

void Playback::note_live_write(const RequestHead& request) {
  const std::vector<std::uint64_t> keys = written_keys(resource_keys(state_->policy.matcher, request));
  const MutexLock lock(state_->progress->mutex);
  // The root is above too much to be a collection.
  state_->run.written_live.insert(keys.begin(), keys.end() - (keys.size() > 1 ? 1 : 0));
}

bool Playback::follows_live_write(const RequestHead& request) const {
  const MutexLock lock(state_->progress->mutex);
  const auto& written = state_->run.written_live;
  if (written.empty()) return false;
  const std::uint64_t key = resource_keys(state_->policy.matcher, request).front();
  return written.contains(key) || written.contains(key_below(key));
}

const AnswerGroup* Playback::group_of(const std::vector<std::size_t>& members) {
  const MutexLock lock(state_->progress->mutex);
  return &state_->groups.try_emplace(members, AnswerGroup{members}).first->second;
}

std::optional<std::size_t> Playback::first_with(const Digest& fingerprint) const {
  return state_->lookup.first_with(fingerprint);
}

bool Playback::was_ever_asked(std::size_t index) const {
  const MutexLock lock(state_->progress->mutex);
  return state_->progress->was_asked(index);
}

std::vector<Use> Playback::uses() const {
  const MutexLock lock(state_->progress->mutex);
  return state_->run.uses;
}

std::uint32_t Playback::turns() const {
  const MutexLock lock(state_->progress->mutex);
  return state_->run.turns;
}

match::MatchScope Playback::scope(const RequestHead& request) const {
  match::MatchScope scope = state_->policy.matcher.scope(request);
  for (const auto& [rule, set] : state_->learned) {
    if (rule.covers(request)) scope.add(set);
  }
  return scope;
}

void Playback::swap_uses(std::size_t a, std::size_t b) {
  const MutexLock lock(state_->progress->mutex);
  state_->progress->swap_uses(a, b);
  if (state_->access(b) == Access::write) state_->run.note_write(b, state_->keys_of(b));
}

void Playback::excuse_repeat(std::size_t index) {
  const MutexLock lock(state_->progress->mutex);
  if (state_->run.uses[index].times > 1) --state_->run.uses[index].times;
}

std::optional<std::size_t> Playback::replayed_write_before(const RequestHead& request) const {
  std::vector<std::uint64_t> keys = resource_keys(state_->policy.matcher, request);
  // Many APIs POST their reads too, and to the root.
  keys.pop_back();
  const MutexLock lock(state_->progress->mutex);
  for (std::size_t i = request.method == "POST" ? 1 : 0; i < keys.size(); ++i) {
    if (const std::size_t floor = state_->run.floor_at(keys[i]); floor != 0) return floor - 1;
  }
  return std::nullopt;
}

bool Playback::is_strict_in(Mode mode) const { return state_->is_strict_in(mode); }
const Chronology& Playback::chronology() const { return state_->chronology; }

const CauseIndex& Playback::causes() const { return state_->causes; }

Arrivals& Playback::arrivals() const { return state_->progress->arrivals; }

Digest Playback::fingerprint(std::size_t index) const { return state_->lookup.fingerprint(index); }

fresh::RunValues& Playback::values() const { return state_->progress->values; }

std::int64_t Playback::run_age() const {
  const MutexLock lock(state_->progress->mutex);
  return state_->run.position == 0 ? 0 : std::time(nullptr) - state_->run.started;
}

std::vector<std::size_t> Playback::alike(const Digest& fingerprint) const {
  return state_->alike_from(state_->lookup.first_with(fingerprint));
}

std::size_t Playback::count_up_to_two(const Digest& fingerprint) const {
  const auto first = state_->lookup.first_with(fingerprint);
  return !first ? 0 : state_->lookup.next_alike(*first) ? 2 : 1;
}

std::optional<std::size_t> Playback::expected() const {
  const MutexLock lock(state_->progress->mutex);
  return state_->expected();
}

bool Playback::used(std::size_t index) const {
  const MutexLock lock(state_->progress->mutex);
  return state_->run.used[index];
}

bool Playback::may_answer(std::size_t index, Mode mode) const { return can_answer(recording().summary(index), mode); }

Playback::Turn Playback::turn_of(std::size_t index) const {
  const MutexLock lock(state_->progress->mutex);
  if (state_->run.used[index]) return {Turn::used, ~index};
  return state_->run.claimed.contains(index) ? Turn{Turn::claimed, ~index} : Turn{Turn::free, index};
}

Playback::Claim::Claim(Playback& playback, std::size_t index) : progress_(*playback.progress()), index_(index) {
  const MutexLock lock(progress_.mutex);
  run_ = progress_.run.number;
  progress_.run.claimed.insert(index);
}

Playback::Claim::~Claim() {
  const MutexLock lock(progress_.mutex);
  if (progress_.run.number == run_) progress_.run.claimed.extract(index_);
}

bool Playback::Claim::use() {
  const MutexLock lock(progress_.mutex);
  return progress_.run.number != run_ || progress_.use(index_);
}

std::uint64_t Playback::run_number() const {
  const MutexLock lock(state_->progress->mutex);
  return state_->run.number;
}

}  // namespace ouli
