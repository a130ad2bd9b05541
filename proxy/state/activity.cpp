#include "proxy/state/activity.hpp"

#include <algorithm>
#include <fstream>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

/// Of a request that went well; a miss keeps its whole URL.
constexpr std::size_t longest_kept_target = 2048;
constexpr std::size_t longest_missed_body = 1 << 20;
constexpr std::size_t most_missed_body_bytes = 16 << 20;
constexpr std::size_t most_remarks = 100;
constexpr std::size_t most_local_services = 10;
/// The usual SDKs pause for half of this at most.
constexpr auto longest_pause_before_retry = std::chrono::minutes(1);

}  // namespace

std::string_view name_of(Verdict verdict) {
  constexpr std::array<std::string_view, 8> names = {"replayed", "repeated", "recorded", "forwarded",
                                                     "missed",   "failed",   "faulted",  "stubbed"};
  return names.at(static_cast<std::size_t>(verdict));
}

JsonObject json_of(const fresh::Binding& binding) {
  JsonObject json;
  json.text("kind", name_of(binding.kind)).text("recorded", binding.recorded).text("live", binding.live);
  return json.text("where", binding.where);
}

bool is_miss(Cause cause) { return cause == Cause::miss || cause == Cause::expired || cause == Cause::corrupt; }

RequestHead connection_to(const Endpoint& origin) {
  RequestHead request;
  request.method = "CONNECT";
  request.scheme = other_protocol_scheme;
  request.host = origin.host;
  request.port = origin.port;
  request.target.clear();
  return request;
}

Event& Activity::add(Verdict verdict, std::string_view recording, const RequestHead& request, std::uint16_t status) {
  ++counts_[static_cast<std::size_t>(verdict)];
  Event& event = events_[sequence_ % kept_events];
  event.sequence = ++sequence_;
  event.time_ns = now_ns();
  event.verdict = verdict;
  event.recording = recording;
  event.method = request.method;
  event.url.clear();
  if (!request.scheme.empty()) {
    append_origin(event.url, request);
    event.url.append(request.target, 0, longest_kept_target);
  }
  event.status = status;
  event.index.reset();
  event.message.clear();
  event.details.clear();
  event.bindings.clear();
  event.is_patched = false;
  event.tries = event.first_try = 0;
  event.interaction = {};
  return event;
}

void Activity::note(Verdict verdict, std::string_view recording, const RequestHead& request, std::uint16_t status,
                    std::optional<std::size_t> index, const std::vector<fresh::Binding>& bindings, bool is_patched,
                    const InteractionId& interaction) {
  if (log::enabled(LogLevel::debug)) {
    log::debug(std::string(name_of(verdict)) + ' ' + request.method + ' ' + url_of(request) + ": " +
               std::to_string(status));
  }
  const MutexLock lock(mutex_);
  Event& event = add(verdict, recording, request, status);
  event.index = index;
  event.is_patched = is_patched;
  if (verdict != Verdict::forwarded) event.interaction = interaction;
  if (verdict == Verdict::recorded && local_services_.size() < most_local_services && is_loopback(request.host)) {
    local_services_.insert(host_and_port(request.host, request.port));
  }
  if (bindings.empty()) return;
  event.bindings.assign(bindings.begin(),
                        bindings.begin() + static_cast<std::ptrdiff_t>(std::min(bindings.size(), kept_events)));
  if (bindings_ < most_kept_bindings) bound_.push_back(event);
  bindings_ += bindings.size();
}

void Activity::note(const Refusal& refusal, std::string_view recording, const RequestHead& request,
                    const std::optional<Digest>& identity, std::optional<std::string_view> whole_body) {
  const auto now = std::chrono::steady_clock::now();
  MutexLock lock(mutex_);
  Event& event = add(is_miss(refusal.cause) ? Verdict::missed : Verdict::failed, recording, request, refusal.status);
  event.message = refusal.what();
  event.details = refusal.details;
  if (is_miss(refusal.cause)) {
    const auto first = std::find_if(misses_.rbegin(), misses_.rend(), [&](const KeptMiss& kept) {
      return identity && kept.identity == identity && now - kept.last_try < longest_pause_before_retry;
    });
    if (first != misses_.rend()) {
      first->last_try = now;
      event.tries = ++first->event.tries;
      event.first_try = first->event.sequence;
      --counts_[static_cast<std::size_t>(Verdict::missed)];
      return;
    }
    event.tries = 1;
    event.first_try = event.sequence;
    if (whole_body && whole_body->size() > longest_missed_body) whole_body.reset();
    keep({{event, request, std::optional<std::string>(whole_body)}, identity, now});
    misses_.back().event.url = url_of(request);
    misses_.back().event.unreadable = refusal.cause == Cause::corrupt;
  }
  lock.unlock();
  if (is_miss(refusal.cause) && !miss_list_.empty()) {
    std::ofstream(miss_list_, std::ios::app) << printable(refusal.what()) + '\n';
  }
  log::warn(std::string(name_of(refusal.cause)) + ": " + refusal.what(), refusal.details);
}

void Activity::keep(KeptMiss miss) {
  const auto bytes = [](const KeptMiss& kept) { return kept.body ? kept.body->size() : 0; };
  if (misses_.size() == kept_events) {
    missed_body_bytes_ -= bytes(misses_.front());
    misses_.pop_front();
  }
  missed_body_bytes_ += bytes(misses_.emplace_back(std::move(miss)));
  for (auto oldest = misses_.begin(); missed_body_bytes_ > most_missed_body_bytes; ++oldest) {
    if (bytes(*oldest) == 0) continue;
    missed_body_bytes_ -= bytes(*oldest);
    oldest->body.reset();
  }
}

void Activity::note_selecting(const Rule& rule) {
  const MutexLock lock(mutex_);
  selecting_rules_.insert(&rule);
}

bool Activity::has_selected(const Rule& rule) const {
  const MutexLock lock(mutex_);
  return selecting_rules_.contains(&rule);
}

void Activity::remark(const std::string& text) {
  MutexLock lock(mutex_);
  if (remarks_.size() == most_remarks || std::find(remarks_.begin(), remarks_.end(), text) != remarks_.end()) return;
  remarks_.push_back(text);
  lock.unlock();
  log::warn(text);
}

void Activity::note_changed_header(std::string_view name) {
  const MutexLock lock(mutex_);
  if (changed_headers_.size() < most_remarks) changed_headers_.try_emplace(to_lower(name), name);
}

Strings Activity::changed_headers() const {
  const MutexLock lock(mutex_);
  Strings names;
  for (const auto& [lower, name] : changed_headers_) names.push_back(name);
  return names;
}

std::vector<std::string> Activity::remarks() const {
  const MutexLock lock(mutex_);
  return remarks_;
}

std::vector<std::string> Activity::local_services() const {
  const MutexLock lock(mutex_);
  return {local_services_.begin(), local_services_.end()};
}

Totals Activity::totals() const {
  const MutexLock lock(mutex_);
  const auto count = [counts = counts_](Verdict verdict) { return counts[static_cast<std::size_t>(verdict)]; };
  return {.hits = count(Verdict::replayed) + count(Verdict::repeated),
          .repeats = count(Verdict::repeated),
          .recorded = count(Verdict::recorded),
          .forwarded = count(Verdict::forwarded),
          .misses = count(Verdict::missed),
          .failures = count(Verdict::failed),
          .faults = count(Verdict::faulted),
          .stubs = count(Verdict::stubbed),
          .bindings = bindings_,
          .unrecorded = unrecorded,
          .redacted = redacted,
          .refused_certificates = refused_certificates,
          .connections = connections,
          .events = sequence_};
}

std::vector<Event> Activity::events_after(std::uint64_t sequence) const {
  const MutexLock lock(mutex_);
  std::vector<Event> events;
  const std::uint64_t forgotten = sequence_ - std::min<std::uint64_t>(sequence_, kept_events);
  for (std::uint64_t i = std::max(sequence, forgotten); i < sequence_; ++i) events.push_back(events_[i % kept_events]);
  return events;
}

std::vector<Event> Activity::bound() const {
  const MutexLock lock(mutex_);
  return bound_;
}

std::optional<Activity::MissedRequest> Activity::missed_request(std::uint64_t sequence) const {
  const MutexLock lock(mutex_);
  const auto found = std::ranges::find(misses_, sequence, [](const KeptMiss& miss) { return miss.event.sequence; });
  if (found == misses_.end()) return std::nullopt;
  return MissedRequest{found->event, found->head, found->body};
}

std::vector<Event> Activity::misses() const {
  const MutexLock lock(mutex_);
  std::vector<Event> events;
  events.reserve(misses_.size());
  for (const KeptMiss& miss : misses_) events.push_back(miss.event);
  return events;
}

}  // namespace ouli
