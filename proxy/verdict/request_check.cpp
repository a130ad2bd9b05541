#include "proxy/verdict/request_check.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/match/negotiation.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/redactions.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/unstated.hpp"
#include "proxy/rules/header_roles.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/signatures.hpp"
#include "proxy/rules/value_look.hpp"
#include "proxy/verdict/relations.hpp"

namespace ouli::verdict {
namespace {

/// The low bits of a digest of headers are flags.
constexpr std::uint64_t is_made = 1, needs_look = 2, is_mixed = 4, all_flags = 7;

/// Of the headers that are the same in each run of unchanged code, in any order.
std::uint64_t digest_of_steady(const Headers& headers) {
  std::uint64_t sum = 0;
  for (const auto& [name, value] : headers) {
    const HeaderRole role = role_of(name);
    if (role == HeaderRole::none || role == HeaderRole::checksum || role == HeaderRole::signature) continue;
    if (role == HeaderRole::unknown && holds_placeholder(value)) continue;
    sum += match::loose_hash(name, role == HeaderRole::idempotency ? 1 : std::hash<std::string_view>()(value));
  }
  return sum * 8;
}

/// Such values pair one to one.
bool is_id(HeaderRole role, std::string_view value) {
  if (role == HeaderRole::idempotency || role == HeaderRole::scope) return true;
  return role == HeaderRole::unknown && value.size() <= fresh::longest_random && base64_bytes.has_all(value) &&
         fresh::is_surely_random(value);
}

/// Whether a request must be looked at even where its steady headers are the recorded ones.
bool has_relations(const RequestHead& request) {
  match::Signatures signatures;
  const Headers query = urlencoded_pairs(query_of(request.target));
  for (const Header& pair : query) signatures.notice(pair.name);
  return std::ranges::any_of(query, [&](const Header& pair) { return signatures.covers(pair.name); }) ||
         std::ranges::any_of(request.headers, [](const Header& header) {
           const HeaderRole role = role_of(header.name);
           if (holds_placeholder(header.value)) return header.value.find(Jwt::prefix) != std::string::npos;
           return role == HeaderRole::checksum || role == HeaderRole::signature || is_id(role, header.value) ||
                  (!is_clock_header(header.name) && is_time(header.value));
         });
}

/// The values of all headers of this name.
std::optional<std::string> joined_values(const Headers& headers, std::string_view name) {
  std::optional<std::string> joined;
  for (const Header& header : headers) {
    if (iequals(header.name, name)) joined = joined ? *joined + ", " + header.value : header.value;
  }
  return joined;
}

/// `1.4.2` numbers a client's release, where `2` and `2025-06-01` number an API's.
bool is_release_number(std::string_view name, std::string_view value) {
  return std::ranges::count(value, '.') >= 2 && to_lower(name).find("api") == std::string::npos;
}

}  // namespace

/// Of one live request with one recorded request.
class RequestCheck::Comparison {
 public:
  Comparison(RequestCheck& owner, std::size_t index, const Question& question)
      : owner_(owner), playback_(owner.playback_), index_(index), question_(question) {}

  Result result() {
    if (unstated_.headers) return {};
    if (owner_.tokens_.matter_for(index_) && !question_.is_stored)
      owner_.tokens_.check(index_, recorded_, question_.head, question_.sent, question_.caller, result_.findings);
    for (const Headers* side : {&recorded_.headers, &question_.head.headers}) {
      for (const Header& header : *side) {
        const bool is_first = find_header(*side, header.name)->data() == header.value.data();
        if (is_first && (side == &recorded_.headers || !find_header(recorded_.headers, header.name)))
          compare(header.name);
      }
    }
    add(broken_link(recorded_, question_.head, times()));
    if (find_header(recorded_.headers, "authorization") && playback_.recording().summary(index_).status / 100 == 2 &&
        !owner_.tokens_.matter_for(index_))
      add(broken_new_token(question_.sent, times().now));
    add(key_of_another_thing());
    if (owner_.binder_.ready() && question_.body)
      add(owner_.binder_.broken_sum(index_, question_.head, *question_.body));
    const match::MatchScope scope = owner_.policy_.matcher.scope(question_.head);
    std::erase_if(result_.findings, [&](const Finding& finding) {
      const match::Difference& where = finding.difference;
      return where.place == place::header ? scope.ignores_header(where.name)
                                          : where.place == place::query && scope.ignores_query(where.name);
    });
    std::erase_if(result_.changed_headers, [&](const std::string& name) { return scope.ignores_header(name); });
    return std::move(result_);
  }

 private:
  using Value = std::optional<std::string>;

  void add(std::optional<Finding> finding) {
    if (finding) result_.findings.push_back(std::move(*finding));
  }

  SendingTimes times() const {
    return {playback_.chronology().unix_time(index_), question_.clock.now.sent + question_.clock.client_ahead};
  }

  const ResponseHead& response() {
    if (!response_) response_ = playback_.recording().response(index_);
    return *response_;
  }

  void compare(const std::string& name) {
    const Value recorded = joined_values(recorded_.headers, name);
    const Value live = joined_values(question_.head.headers, name);
    if (holds_placeholder(recorded.value_or("")) || holds_placeholder(live.value_or(""))) {
      if (recorded && live && !owner_.tokens_.matter_for(index_)) add(broken_token({name, *recorded}, *live, times()));
      if (question_.is_stored && recorded != live && owner_.tokens_.matter_for(index_) && !iequals(name, "cookie"))
        add(Finding{{place::header, name, recorded, live}, "a token must keep its place and scheme"});
      return;
    }
    if (const std::string why = objection(name, recorded, live); !why.empty())
      add(Finding{{place::header, name, recorded, live}, why});
  }

  std::string objection(const std::string& name, const Value& recorded, const Value& live) {
    const HeaderRole role = role_of(name);
    const std::string before = recorded.value_or("");
    const std::string after = live.value_or("");
    if (role == HeaderRole::checksum) return recorded && live ? std::string(sum_objection(before, after)) : "";
    if (role == HeaderRole::signature) return recorded ? std::string(broken_signature(before, after)) : "";
    if (role != HeaderRole::precondition && is_time(before))
      return live && !is_clock_header(name) ? std::string(broken_time(before, after, times())) : "";
    if (role == HeaderRole::none) return {};
    if (recorded && is_id(role, before) && !unstated_.is_imported()) {
      if (std::string why = pair_objection(role, name, before, after); !why.empty()) return why;
    }
    const fresh::Bindings& bindings = playback_.values().bindings;
    if (recorded == live || role == HeaderRole::idempotency) return {};
    if (recorded && live && (bindings.to_recorded(after) == before || bindings.to_live(before) == after)) return {};
    if (unstated_.is_imported() && (role != HeaderRole::precondition || !recorded || !live)) return {};
    if (role == HeaderRole::accept) {
      return std::string(
          broken_accept(before, after, media_type(response().headers), header_lists(response().headers, "vary", name)));
    }
    std::string why = why_it_counts(role, name, recorded, live);
    // A write may bring a new value of its own, as it may in its body.
    const bool may_be_fresh =
        recorded && live && (!playback_.is_read(index_) || found_nothing(playback_.recording(), index_));
    if (!why.empty() && may_be_fresh && owner_.binder_.may_bind_header(index_, question_.head, name, question_.clock))
      return {};
    const bool looks_fresh =
        live && !fresh::find_spans(owner_.policy_.matcher.scope(recorded_), {place::header, {}, before}, {times().then})
                     .empty();
    if (why.empty() && recorded && !looks_fresh) result_.changed_headers.push_back(name);
    return why;
  }

  std::string why_it_counts(HeaderRole role, const std::string& name, const Value& recorded, const Value& live) {
    if (role == HeaderRole::precondition) {
      // A full answer is right whatever a cache holds.
      const bool revalidates = iequals(name, "if-none-match") && is_safe_method(recorded_.method);
      if (revalidates && (response().status != 304 || !recorded || !live)) return {};
      return iequals(name, "if-range") && !(recorded && live) ? "" : "it is a precondition";
    }
    if (role == HeaderRole::operand) return "it is an operand of the request";
    if (role == HeaderRole::version && !is_release_number(name, recorded.value_or(live.value_or(""))))
      return "it names a version of the API";
    if (header_lists(response().headers, "vary", name)) return "the answer names it in Vary";
    const HeaderEvidence::Facts* facts =
        recorded && owner_.has_evidence() ? owner_.evidence_->of(name, *recorded) : nullptr;
    if (facts == nullptr) return {};
    const std::string answer = "the answer to #" + std::to_string(facts->first_answered.index);
    if (facts->is_shown()) return answer + " shows its value";
    return facts->was_issued() && playback_.used(facts->first_answered.index) ? answer + " issued its value" : "";
  }

  std::string pair_objection(HeaderRole role, const std::string& name, const std::string& recorded,
                             const std::string& live) {
    const std::string lower = to_lower(name);
    const bool is_key = role == HeaderRole::idempotency;
    const bool is_repeat = playback_.used(index_);
    if (recorded != live && !live.empty() && !is_key && owner_.has_evidence()) {
      const HeaderEvidence::Facts* own = owner_.evidence_->of(name, recorded);
      // Which of the server's ids a client holds depends on the order of its logins.
      if (own != nullptr && own->was_issued()) return {};
      if (owner_.evidence_->of(name, live) != nullptr) return "the recording has this value in other requests";
      const std::string constant = owner_.binder_.why_constant(recorded, live);
      if (!constant.empty() && fresh::is_surely_random(live)) return constant;
    }
    const MutexLock lock(owner_.mutex_);
    const Pairs& pairs = owner_.pairs_.in(playback_.run_number());
    const auto before = pairs.live_of.find({lower, recorded});
    const auto other = pairs.recorded_of.find({lower, live});
    std::string why;
    if (before != pairs.live_of.end() && (is_repeat ? !is_key && before->second == recorded && live != recorded
                                                    : before->second != live || (is_key && live.empty()))) {
      why = "an earlier request had the same recorded value, and was sent with " +
            (before->second.empty() ? "none" : json_string(before->second));
    } else if (!is_repeat && other != pairs.recorded_of.end() && other->second != recorded) {
      why = "an earlier request was sent with the same value, and had the recorded value " + json_string(other->second);
    }
    result_.breaks_pair = result_.breaks_pair || !why.empty();
    return why;
  }

  std::string_view sum_objection(const std::string& recorded, const std::string& live) const {
    const std::uint64_t limit = owner_.policy_.settings.limits.canonical_bytes;
    const std::uint64_t bytes = playback_.recording().summary(index_).request_bytes;
    if (kind_of(recorded_) != Kind::plain) return {};
    // Without the secrets that a long body had, its sum cannot be told.
    if (!question_.body && (playback_.recording().summary(index_).flags & storage::flag::redacted) != 0 &&
        Redactions::of(playback_.recording(), index_).has_request_body())
      return {};
    const std::string body = bytes <= limit ? stored_request_body(playback_.recording(), index_, limit) : "";
    return broken_sum(
        {recorded, bytes <= limit ? std::optional<std::string_view>(body) : std::nullopt, recorded_.headers},
        {live, question_.body, question_.head.headers}, limit);
  }

  /// A UUID under the name `key` may be a credential, so it is redacted. Where the answer shows it, it named a thing.
  std::optional<Finding> key_of_another_thing() const {
    if (!holds_placeholder(recorded_.target)) return std::nullopt;
    const std::uint32_t recorded = SecretNotes::of(playback_.recording(), index_).value_or(SecretNotes()).key_check;
    const Headers query = urlencoded_pairs(query_of(question_.sent.target));
    const std::string_view live = find_header(query, "key").value_or("");
    if (recorded == 0 || !redact::is_uuid(live) || !fresh::is_surely_random(live) ||
        SecretNotes::check_of(live) == recorded)
      return std::nullopt;
    return Finding{{place::query, "key", "a UUID", "another UUID"}, "the answer shows it, so it names what is read"};
  }

  RequestCheck& owner_;
  Playback& playback_;
  const std::size_t index_;
  const Question& question_;
  const RequestHead recorded_ = recorded_request(owner_.policy_, playback_.recording(), index_, false).head;
  const Unstated unstated_ = Unstated::of(playback_.recording(), index_);
  std::optional<ResponseHead> response_;
  Result result_;
};

RequestCheck::RequestCheck(Policy& policy, Playback& playback, Binder& binder, const Callers& callers)
    : policy_(policy),
      playback_(playback),
      binder_(binder),
      tokens_(playback, callers),
      digests_(playback.recording().size()) {}

std::uint64_t RequestCheck::digest_of_answers(std::size_t first) const {
  const storage::Recording& recording = playback_.recording();
  std::uint64_t digest = 0;
  for (const std::size_t index : playback_.alike(playback_.fingerprint(first))) {
    const RequestHead request = recorded_request(policy_, recording, index, false).head;
    const std::uint64_t own = digest_of_steady(request.headers);
    if (index == first) digest = own | is_made;
    if (own != (digest & ~all_flags)) digest |= is_mixed;
    const bool has_key =
        holds_placeholder(request.target) && SecretNotes::of(recording, index).value_or(SecretNotes()).key_check != 0;
    if (tokens_.matter_for(index) || has_key || has_relations(request)) digest |= needs_look;
  }
  return digest;
}

RequestCheck::Effort RequestCheck::effort_for(const Digest& fingerprint, const RequestHead& live) {
  const std::optional<std::size_t> first = playback_.first_with(fingerprint);
  if (!first) return Effort::none;
  std::uint64_t digest = digests_[*first].load(std::memory_order_relaxed);
  if (digest == 0) digests_[*first] = digest = digest_of_answers(*first);
  if ((digest & is_mixed) != 0 || (digest & ~all_flags) != digest_of_steady(live.headers)) return Effort::evidence;
  return (digest & needs_look) != 0 || binder_.has_sums() ? Effort::look : Effort::none;
}

void RequestCheck::gather_evidence() {
  binder_.prepare();
  std::call_once(gathered_, [this] {
    evidence_ = std::make_unique<HeaderEvidence>(policy_, playback_);
    has_evidence_.store(true, std::memory_order_release);
  });
}

RequestCheck::Result RequestCheck::check(std::size_t index, const Question& question) {
  return Comparison(*this, index, question).result();
}

void RequestCheck::served(std::size_t index, const Question& question, bool is_repeat) {
  if (tokens_.matter_for(index)) tokens_.served(index, question.head, question.caller);
  const Headers recorded = playback_.recording().request(index).headers;
  // Where several answers fit, the one that was taken may be another client's.
  const bool is_certain =
      (digests_[playback_.first_with(playback_.fingerprint(index)).value_or(index)] & is_mixed) == 0;
  const MutexLock lock(mutex_);
  Pairs& pairs = pairs_.in(playback_.run_number());
  for (const auto& [name, value] : question.head.headers) {
    if (role_of(name) == HeaderRole::idempotency && std::exchange(pairs.idempotency_keys[index], value) == value &&
        is_repeat)
      playback_.excuse_repeat(index);
  }
  for (const auto& [name, value] : recorded) {
    const HeaderRole role = role_of(name);
    if (is_repeat || !is_id(role, value) || (!is_certain && role != HeaderRole::idempotency)) continue;
    const std::string live(find_header(question.head.headers, name).value_or(""));
    pairs.live_of.try_emplace({to_lower(name), value}, live);
    if (!live.empty()) pairs.recorded_of.try_emplace({to_lower(name), live}, value);
  }
}

}  // namespace ouli::verdict
