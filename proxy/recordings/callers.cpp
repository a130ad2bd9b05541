#include "proxy/recordings/callers.hpp"

#include <algorithm>
#include <map>
#include <unordered_map>
#include <utility>

#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/secret_ledger.hpp"
#include "proxy/redact/findings.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

/// A client whose credentials change by themselves must not cost a slow hash with each request.
constexpr std::size_t most_strangers_hashed = 16;
constexpr std::size_t most_remembered_claims = 8;

using Tokens = std::vector<std::uint32_t>;
using HashesBySalt = std::map<std::uint64_t, std::uint32_t>;

/// Who made a recorded request.
struct RecordedCaller {
  /// A recording without notes does not say whose a credential was, so each of its requests has a caller of its own.
  static constexpr std::uint64_t first_unnoted = 1ULL << 32;

  Tokens tokens;
  std::uint64_t standing = 0;

  bool is_nobody() const { return tokens.empty() && standing == 0; }
  auto operator<=>(const RecordedCaller&) const = default;
};

RecordedCaller caller_at(const storage::Recording& recording, std::size_t index) {
  if (std::optional<SecretNotes> notes = SecretNotes::of(recording, index)) {
    return {std::move(notes->tokens), notes->lacks_caller ? RecordedCaller::first_unnoted + index : notes->standing};
  }
  if ((recording.summary(index).flags & storage::flag::redacted) == 0) return {};
  const storage::RequestGlance glance = recording.glance(index);
  const Headers headers = recording.request(index).headers;
  const bool had_secret =
      holds_placeholder(glance.target) || holds_placeholder(glance.body) ||
      std::any_of(headers.begin(), headers.end(), [](const Header& header) { return holds_placeholder(header.value); });
  return {.standing = had_secret ? RecordedCaller::first_unnoted + index : 0};
}

/// The answers among which a live caller is looked for.
struct CallerPool {
  AnswerGroup all;
  std::vector<const RecordedCaller*> callers;  ///< beside the members
  std::vector<const RecordedCaller*> hinted;
  bool has_unnoted = false;

  struct Progress {
    std::size_t next_unused = 0;
    std::size_t next_unclaimed = 0;
    std::size_t next_free = 0;  ///< neither used nor claimed
    std::optional<std::uint64_t> first_live;
    bool has_several_live = false;
  };
  PerRun<Progress> progress;
};

/// The answers with one fingerprint.
struct CallerContest {
  std::map<RecordedCaller, AnswerGroup> groups;
  std::map<Tokens, CallerPool> by_tokens;                     ///< of those with standing credentials
  std::unordered_map<std::uint32_t, const Tokens*> by_token;  ///< null where several sets have the token
  CallerPool somebody;
  /// Older rules may have left a value in the file that tells its request from the others.
  std::unordered_map<std::string, AnswerGroup> by_stored_secret;
  std::size_t size = 0;
};

/// Which live callers, by their identity, stand for which recorded ones.
struct CallerPairs {
  std::map<RecordedCaller, std::uint64_t> claimed_by;
  std::unordered_map<std::uint64_t, std::vector<RecordedCaller>> claims_of;
};

struct LiveCaller {
  SortedCredentials credentials;
  std::uint64_t identity = 0;
};

}  // namespace

struct Callers::State {
  State(Policy& policy_in_force, const Playback& given)
      : policy(policy_in_force), playback(given), recording(given.recording()), hints(CallerHints::of(recording)) {
    for (std::size_t index = 0; index < recording.size(); ++index) {
      has_secrets = has_secrets || (recording.summary(index).flags & storage::flag::redacted) != 0;
      const std::string_view text = recording.extension(index, storage::ExtensionTag::secret_notes).value_or("");
      if (!SecretNotes::has_held(text) && (text.empty() || hints.by_standing.empty())) continue;
      const SecretNotes notes = SecretNotes::from_text(text);
      for (const SecretNotes::Held& held : notes.held) {
        if (held.claims != 0) token_by_claims.emplace(held.claims, held.placeholder);
        issued_end = std::max(issued_end, held.placeholder + 1);
      }
      if (!hints.by_standing.contains(notes.standing)) continue;
      telling.resize(recording.size());
      telling[index] = true;
    }
  }

  LiveCaller live(const Caller& caller) const {
    LiveCaller live{SortedCredentials(caller, [this](std::string_view value) -> std::optional<std::uint32_t> {
      if (const auto number = placeholder_number(value)) return *number < issued_end ? number : std::nullopt;
      if (token_by_claims.empty()) return std::nullopt;
      const std::optional<std::string> as_recorded = playback.values().bindings.to_recorded(value);
      const auto token = token_by_claims.find(claims_identity(as_recorded ? *as_recorded : value));
      return token == token_by_claims.end() ? std::nullopt : std::optional(token->second);
    })};
    live.identity = DigestHash()(live.credentials.standing.value_or(Digest{}));
    for (const std::uint32_t token : live.credentials.tokens)
      live.identity = live.identity * 0x9E3779B97F4A7C15 + token + 1;
    return live;
  }

  CallerContest& contest_for(const Digest& fingerprint) OULI_REQUIRES(mutex) {
    const auto [found, is_new] = contests.try_emplace(fingerprint);
    CallerContest& contest = found->second;
    if (!is_new) return contest;
    for (const std::size_t index : playback.alike(fingerprint)) {
      auto& [caller, group] = *contest.groups.try_emplace(caller_at(recording, index)).first;
      group.members.push_back(index);
      ++contest.size;
      if (has_other_rules) file_by_stored_secrets(contest, index);
      if (!caller.is_nobody()) join(contest.somebody, caller, group);
      if (caller.standing != 0) join(contest.by_tokens[caller.tokens], caller, group);
      for (const std::uint32_t token : caller.tokens) {
        const Tokens*& owner = contest.by_token.try_emplace(token, &caller.tokens).first->second;
        if (owner != nullptr && *owner != caller.tokens) owner = nullptr;
      }
    }
    return contest;
  }

  void file_by_stored_secrets(CallerContest& contest, std::size_t index) const {
    Caller stored;
    const redact::Observer observer = stored.observer();
    const RequestHead request = recording.request(index);
    Redactor& redactor = policy.redactor.by_rules_alone();
    redactor.redacted(request, &observer);
    const auto body = redactor.body(
        request, request.headers, Direction::to_server, [](std::string_view, std::uint64_t) {}, &observer);
    body->write(stored_request_body(recording, index, policy.settings.limits.canonical_bytes), 0, true);
    body->finish();
    for (const SentSecret& secret : stored.secrets) {
      if (secret.value.size() < redact::min_learned_bytes || holds_placeholder(secret.value)) continue;
      std::vector<std::size_t>& members = contest.by_stored_secret[secret.value].members;
      if (members.empty() || members.back() != index) members.push_back(index);
    }
  }

  /// The fewest answers that one of the caller's secrets points to; null where none does.
  static const AnswerGroup* by_stored_secret(const CallerContest& contest, const Caller& caller) {
    const AnswerGroup* fewest = nullptr;
    for (const SentSecret& secret : caller.secrets) {
      const auto found = contest.by_stored_secret.find(secret.value);
      if (found == contest.by_stored_secret.end() || found->second.members.size() == contest.size) continue;
      if (fewest == nullptr || found->second.members.size() < fewest->members.size()) fewest = &found->second;
    }
    return fewest;
  }

  void join(CallerPool& pool, const RecordedCaller& caller, const AnswerGroup& group) const {
    pool.all.members.push_back(group.members.back());
    pool.callers.push_back(&caller);
    if (group.members.size() > 1) return;
    if (caller.standing >= RecordedCaller::first_unnoted) {
      pool.has_unnoted = true;
    } else if (hints.by_standing.contains(static_cast<std::uint32_t>(caller.standing))) {
      pool.hinted.push_back(&caller);
    }
  }

  /// The recorded tokens that stand for the live ones: the same, or else those that alone have one of them.
  static Tokens recorded_tokens(const CallerContest& contest, const Tokens& live) {
    if (contest.by_tokens.contains(live) || contest.groups.contains({live})) return live;
    for (const std::uint32_t token : live) {
      const auto owner = contest.by_token.find(token);
      if (owner != contest.by_token.end() && owner->second != nullptr) return *owner->second;
    }
    return live;
  }

  void claim(const RecordedCaller& recorded, std::uint64_t live) OULI_REQUIRES(mutex) {
    auto& [claimed_by, claims_of] = pairs.in(playback.run_number());
    if (!claimed_by.try_emplace(recorded, live).second) return;
    std::vector<RecordedCaller>& own = claims_of[live];
    if (own.size() == most_remembered_claims) own.erase(own.begin());
    own.push_back(recorded);
  }

  const RecordedCaller* recognised(const CallerPool& pool, const LiveCaller& live) OULI_REQUIRES(mutex) {
    const auto hash = slow_hashes.find(live.credentials.standing.value_or(Digest{}));
    if (hash == slow_hashes.end()) return nullptr;
    const auto found = std::find_if(pool.hinted.begin(), pool.hinted.end(), [&](const RecordedCaller* caller) {
      const CallerHints::Hint& hint = hints.by_standing.at(static_cast<std::uint32_t>(caller->standing));
      return hash->second.contains(hint.salt) && hint.fits(hash->second.at(hint.salt));
    });
    return found == pool.hinted.end() ? nullptr : *found;
  }

  const AnswerGroup* own_group(const CallerContest& contest, std::uint64_t live) OULI_REQUIRES(mutex) {
    const auto& claims_of = pairs.in(playback.run_number()).claims_of;
    const auto own = claims_of.find(live);
    if (own == claims_of.end()) return nullptr;
    const AnswerGroup* latest = nullptr;
    for (const RecordedCaller& recorded : own->second) {
      const auto group = contest.groups.find(recorded);
      if (group == contest.groups.end()) continue;
      latest = &group->second;
      if (!playback.used(latest->members.back())) break;
    }
    return latest;
  }

  /// Recorded order holds for as long as it gives nobody another's answer: one dummy may stand for several credentials.
  CallerPreference guess(const CallerContest& contest, CallerPool& pool, std::uint64_t live) OULI_REQUIRES(mutex) {
    const auto& claimed_by = pairs.in(playback.run_number()).claimed_by;
    auto& [next_unused, next_unclaimed, next_free, first_live, has_several_live] =
        pool.progress.in(playback.run_number());
    has_several_live = has_several_live || first_live.value_or(live) != live;
    first_live = first_live.value_or(live);
    const std::size_t size = pool.callers.size();
    const auto is_used = [&](std::size_t at) { return playback.used(pool.all.members[at]); };
    while (next_unused < size && is_used(next_unused)) ++next_unused;
    while (next_unclaimed < size && claimed_by.contains(*pool.callers[next_unclaimed])) ++next_unclaimed;
    while (next_free < size && (is_used(next_free) || claimed_by.contains(*pool.callers[next_free]))) ++next_free;

    const bool is_guess = !pool.hinted.empty();
    const AnswerGroup* own = own_group(contest, live);
    if (own != nullptr && has_several_live && !pool.has_unnoted) return {own, false, is_guess};
    if (next_unused < size) {
      const auto owner = claimed_by.find(*pool.callers[next_unused]);
      if (owner == claimed_by.end() || owner->second == live) return {&pool.all, false, is_guess};
    }
    if (own != nullptr) return {own, false, is_guess};
    const std::size_t vacant = next_free < size ? next_free : next_unclaimed;
    if (vacant == size) return {&pool.all, true, is_guess};
    claim(*pool.callers[vacant], live);
    return {&contest.groups.at(*pool.callers[vacant]), false, is_guess};
  }

  CallerPreference prefer(CallerContest& contest, const LiveCaller& live) OULI_REQUIRES(mutex) {
    const Tokens tokens = recorded_tokens(contest, live.credentials.tokens);
    const auto by_tokens_alone = contest.groups.find({tokens});
    const auto same_tokens = contest.by_tokens.find(tokens);
    const bool has_standing = live.credentials.standing.has_value();
    if (by_tokens_alone != contest.groups.end() &&
        (!has_standing || (!tokens.empty() && same_tokens == contest.by_tokens.end()))) {
      return {&by_tokens_alone->second};
    }
    if (contest.somebody.callers.empty()) return {.is_stranger = true};
    CallerPool& pool = same_tokens == contest.by_tokens.end() ? contest.somebody : same_tokens->second;
    if (const RecordedCaller* known = recognised(pool, live)) {
      claim(*known, live.identity);
      return {&contest.groups.at(*known)};
    }
    CallerPreference guessed = guess(contest, pool, live.identity);
    guessed.is_stranger = guessed.is_stranger || (has_standing && is_unsettled(pool));
    return guessed;
  }

  /// Auto mode once met a second caller, who got the same answer. So the first, whom it took for the recorded one, has
  /// yet to be put to the origin.
  bool is_unsettled(const CallerPool& pool) const {
    const std::vector<std::size_t>& members = pool.all.members;
    const std::set<const RecordedCaller*> all(
        pool.callers.begin(),
        pool.callers.begin() + static_cast<std::ptrdiff_t>(std::min(pool.callers.size(), most_strangers_hashed)));
    if (pool.hinted.size() != 1 || all.size() != 2) return false;
    const auto is_hinted = [&](std::size_t at) { return pool.callers[at] == pool.hinted[0]; };
    return !is_hinted(0) && answer_digest(recording, members.front()) == answer_digest(recording, members.back());
  }

  Policy& policy;
  const Playback& playback;
  const storage::Recording& recording;
  const CallerHints hints;
  const bool has_other_rules = !recording.made_with(policy.rules_digest);
  bool has_secrets = has_other_rules;
  std::uint32_t issued_end = 0;  ///< past the highest placeholder
  std::unordered_map<std::uint64_t, std::uint32_t> token_by_claims;
  std::vector<bool> telling;  ///< by interaction: its caller has a hint; empty where none has

  Mutex mutex;
  std::unordered_map<Digest, CallerContest, DigestHash> contests OULI_GUARDED_BY(mutex);
  std::unordered_map<Digest, HashesBySalt, DigestHash> slow_hashes OULI_GUARDED_BY(mutex);
  PerRun<CallerPairs> pairs OULI_GUARDED_BY(mutex);
};

Callers::Callers(Policy& policy, const Playback& playback) : state_(std::make_unique<State>(policy, playback)) {}

Callers::~Callers() = default;

bool Callers::matter_for(const Digest& fingerprint, Mode mode) {
  const bool is_auto = mode == Mode::automatic;
  if (!is_auto && !state_->has_secrets) return false;
  const std::size_t answers = state_->playback.count_up_to_two(fingerprint);
  if (is_auto || answers < 2) return is_auto && answers > 0;
  const MutexLock lock(state_->mutex);
  const CallerContest& contest = state_->contest_for(fingerprint);
  return contest.groups.size() > 1 || contest.by_stored_secret.size() > 1;
}

bool Callers::must_recognise(const Digest& fingerprint, const Caller& caller) {
  if (state_->hints.by_standing.empty()) return false;
  const std::optional<Digest> standing = state_->live(caller).credentials.standing;
  const MutexLock lock(state_->mutex);
  return standing && !state_->contest_for(fingerprint).somebody.hinted.empty() &&
         !state_->slow_hashes.contains(*standing) &&
         state_->slow_hashes.size() < state_->hints.by_standing.size() + most_strangers_hashed;
}

void Callers::recognise(const Caller& caller) {
  const SortedCredentials credentials = state_->live(caller).credentials;
  const Digest standing = credentials.standing.value_or(Digest{});
  HashesBySalt hashes;
  for (const auto& [number, hint] : state_->hints.by_standing) {
    if (credentials.is_dummy && hint.salt == CallerHints::common_salt) continue;
    if (!hashes.contains(hint.salt)) hashes[hint.salt] = CallerHints::slow_hash(standing, hint.salt);
  }
  const MutexLock lock(state_->mutex);
  state_->slow_hashes.emplace(standing, std::move(hashes));
}

CallerPreference Callers::prefer(const Digest& fingerprint, const Caller& caller) {
  const LiveCaller live = state_->live(caller);
  const MutexLock lock(state_->mutex);
  CallerContest& contest = state_->contest_for(fingerprint);
  if (const AnswerGroup* own = State::by_stored_secret(contest, caller)) return {own};
  CallerPreference preference = state_->prefer(contest, live);
  // The file has this request's secrets in the clear, so its notes cannot say who asked.
  if (!contest.by_stored_secret.empty()) preference.is_stranger = false;
  // An origin would refuse a replayed token, and cookies come and go without a change of caller.
  const auto is_credential = [](const SentSecret& secret) { return !secret.is_cookie && !secret.holder.empty(); };
  const auto is_replayed = [](const SentSecret& secret) { return holds_placeholder(secret.holder); };
  const auto& secrets = caller.secrets;
  if (!live.credentials.tokens.empty() || std::any_of(secrets.begin(), secrets.end(), is_replayed) ||
      (live.credentials.standing && std::none_of(secrets.begin(), secrets.end(), is_credential))) {
    preference.is_stranger = false;
  }
  return preference;
}

Tokens Callers::tokens_of(const Caller& caller) const { return state_->live(caller).credentials.tokens; }

bool Callers::is_replayed_token(const SentSecret& secret) const {
  if (secret.slot == SentSecret::loose || tokens_of({{secret}}).empty()) return false;
  return holds_placeholder(secret.value) ? !secret.is_cookie
                                         : state_->playback.values().bindings.to_recorded(secret.value).has_value();
}

bool Callers::learn_from(std::size_t index) const { return !state_->telling.empty() && state_->telling[index]; }

void Callers::served(std::size_t index, const Caller& caller) {
  const LiveCaller live = state_->live(caller);
  const RecordedCaller recorded = caller_at(state_->recording, index);
  if (recorded.is_nobody()) return;
  const MutexLock lock(state_->mutex);
  state_->claim(recorded, live.identity);
}

}  // namespace ouli
