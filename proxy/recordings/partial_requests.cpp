#include "proxy/recordings/partial_requests.hpp"

#include <algorithm>
#include <iterator>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/unstated.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {
namespace {

using formats::Field;

/// Stands for any text in a stored value. The matcher would drop a field that is Ouli's own placeholder.
constexpr std::string_view wildcard = "OULI0ANY";
static_assert(wildcard.size() == placeholder.size(), "binary formats state their lengths");

void put_wildcards(std::string& text, std::string_view stand_in) {
  for (std::size_t at = 0; (at = text.find(stand_in, at)) != std::string::npos; at += wildcard.size()) {
    text.replace(at, stand_in.size(), wildcard);
  }
}

bool fits_wildcards(std::string_view pattern, std::string_view text) {
  std::size_t at = pattern.find(wildcard);
  if (!text.starts_with(pattern.substr(0, at))) return false;
  for (text.remove_prefix(at);;) {
    pattern.remove_prefix(at + wildcard.size());
    at = pattern.find(wildcard);
    if (at == std::string_view::npos) return text.ends_with(pattern);
    const std::size_t found = text.find(pattern.substr(0, at));
    if (found == std::string_view::npos) return false;
    text.remove_prefix(found + at);
  }
}

enum class RequestPart : std::uint8_t { line, query, headers, body };

RequestPart part_of(const Field& field) {
  if (field.place == place::query) return RequestPart::query;
  if (field.place == place::header) return RequestPart::headers;
  const bool on_line = field.place == place::method || field.place == place::scheme || field.place == place::host ||
                       field.place == place::path;
  return on_line ? RequestPart::line : RequestPart::body;
}

struct HashedField {
  explicit HashedField(const Field& field, std::size_t its_number = 0) : part(part_of(field)), number(its_number) {
    const char type = static_cast<char>(field.type);
    Sha256 whole;
    whole.add_field(field.place).add_field(field.name).add_field(field.value).add({&type, 1});
    hash = DigestHash()(whole.finish());
  }
  std::pair<RequestPart, std::uint64_t> key() const { return {part, hash}; }

  RequestPart part;
  std::uint64_t hash = 0;
  std::size_t number;  ///< of a live field, in its list
};

struct ComparedFields {
  std::vector<HashedField> hashed;  ///< sorted by key()
  std::vector<Field> whole;         ///< of a live request all; of a stored one, only those with wildcards
};

ComparedFields live_fields(const Matcher& matcher, const RequestHead& request, std::optional<std::string_view> body) {
  ComparedFields fields{.whole = matcher.fields(request, body.value_or("")).list};
  if (!body) fields.whole.push_back({place::body, "too long to read", ""});
  for (const Field& field : fields.whole) fields.hashed.emplace_back(field, fields.hashed.size());
  std::ranges::sort(fields.hashed, {}, &HashedField::key);
  return fields;
}

struct PartialRequest {
  std::size_t index = 0;
  Unstated unstated;
  std::string read_as;  ///< the method and origin that `fields` were made for
  ComparedFields fields;
  PerRun<std::optional<Digest>> taken_by;

  bool allows_more(RequestPart part) const {
    return part == RequestPart::query
               ? unstated.query
               : (part == RequestPart::headers && unstated.headers) || (part == RequestPart::body && unstated.body);
  }

  /// How many of the live fields it does not state; nothing where the two contradict each other.
  std::optional<std::size_t> distance(const ComparedFields& live, bool compares_body) const {
    const auto counts = [&](RequestPart part) { return compares_body || part != RequestPart::body; };
    std::vector<const Field*> open;
    for (const Field& field : fields.whole) {
      if (counts(part_of(field))) open.push_back(&field);
    }
    std::size_t unknown = unstated.method ? 1 : 0;
    auto stored = fields.hashed.begin();
    for (const HashedField& field : live.hashed) {
      if (!counts(field.part)) break;
      if (stored != fields.hashed.end() && stored->key() < field.key()) return std::nullopt;
      if (stored != fields.hashed.end() && stored->key() == field.key()) {
        ++stored;
        continue;
      }
      const Field& sent = live.whole[field.number];
      const auto filled = std::ranges::find_if(open, [&](const Field* one) {
        return one->place == sent.place && one->name == sent.name && fits_wildcards(one->value, sent.value);
      });
      if (filled == open.end() && !allows_more(field.part)) return std::nullopt;
      if (filled != open.end()) open.erase(filled);
      ++unknown;
    }
    if (stored != fields.hashed.end() && counts(stored->part)) return std::nullopt;
    // As with Ouli's own placeholders, a field that was only a secret may be absent.
    const bool lacks_nothing = std::ranges::all_of(open, [](const Field* one) { return one->value == wildcard; });
    return lacks_nothing ? std::optional(unknown) : std::nullopt;
  }
};

}  // namespace

struct PartialRequests::State {
  State(Policy& given_policy, const Playback& given_playback) : policy(given_policy), playback(given_playback) {}

  std::uint64_t path_key(const RequestHead& request) const {
    return policy.matcher.resource_key({.target = request.target});
  }

  void prepare() OULI_REQUIRES(mutex) {
    const storage::Recording& recording = playback.recording();
    for (std::size_t index = 0; index < recording.size(); ++index) {
      Unstated unstated = Unstated::of(recording, index);
      if (!unstated.is_partial()) continue;
      const RequestHead request = recording.request(index);
      if (!unstated.placeholders.empty()) unstated.placeholders.emplace_back(placeholder);
      const std::string path = percent_decode(path_of(request.target));
      const bool path_varies = std::ranges::any_of(unstated.placeholders,
                                                   [&](const std::string& one) { return path.find(one) != path.npos; });
      (path_varies ? with_any_path : by_path[path_key(request)]).push_back(all.size());
      all.push_back({index, std::move(unstated)});
    }
  }

  /// What is unstated of the method and the origin is taken from the live request, whose rules then apply to both.
  void read(PartialRequest& partial, const RequestHead& live) const {
    const Unstated& unstated = partial.unstated;
    const std::string read_as = (unstated.method ? live.method : "") + ' ' + (unstated.scheme ? live.scheme : "") +
                                ' ' + (unstated.host ? host_and_port(live.host, live.port) : "");
    if (partial.read_as == read_as) return;
    const std::uint64_t limit = policy.settings.limits.canonical_bytes;
    RequestHead request = playback.recording().request(partial.index);
    std::string body =
        decoded_body(request.headers, stored_request_body(playback.recording(), partial.index, limit), limit);
    if (unstated.method) request.method = live.method;
    if (unstated.scheme && request.port == default_port(request.scheme)) request.port = default_port(live.scheme);
    if (unstated.scheme) request.scheme = live.scheme;
    if (unstated.host) std::tie(request.host, request.port) = std::tie(live.host, live.port);
    if (unstated.host) remove_header(request.headers, "host");
    if (unstated.headers) guess_content_type(request.headers, body);
    if (!unstated.placeholders.empty()) {
      for (std::string* text : {&request.target, &body}) put_wildcards(*text, placeholder);
    }
    partial.fields = {};
    for (Field& field : policy.matcher.fields(request, body).list) {
      for (const std::string& stand_in : unstated.placeholders) {
        put_wildcards(field.value, field.place == place::host ? to_lower(stand_in) : stand_in);
      }
      if (field.value.find(wildcard) == std::string::npos) {
        partial.fields.hashed.emplace_back(field);
      } else {
        partial.fields.whole.push_back(std::move(field));
      }
    }
    std::ranges::sort(partial.fields.hashed, {}, &HashedField::key);
    partial.read_as = read_as;
  }

  std::vector<std::size_t> candidates_for(const RequestHead& live) OULI_REQUIRES(mutex) {
    if (all.empty()) prepare();
    const auto same_path = by_path.find(path_key(live));
    if (same_path == by_path.end()) return with_any_path;
    std::vector<std::size_t> candidates;
    std::ranges::merge(same_path->second, with_any_path, std::back_inserter(candidates));
    return candidates;
  }

  Policy& policy;
  const Playback& playback;
  Mutex mutex;
  std::vector<PartialRequest> all OULI_GUARDED_BY(mutex);
  std::unordered_map<std::uint64_t, std::vector<std::size_t>> by_path OULI_GUARDED_BY(mutex);
  std::vector<std::size_t> with_any_path OULI_GUARDED_BY(mutex);
};

PartialRequests::PartialRequests(Policy& policy, const Playback& playback) {
  const storage::Recording& recording = playback.recording();
  for (std::size_t index = 0; index < recording.size() && !state_; ++index) {
    if (Unstated::of(recording, index).is_partial()) state_ = std::make_unique<State>(policy, playback);
  }
}

PartialRequests::~PartialRequests() = default;

std::optional<PartialRequests::Match> PartialRequests::find(const RequestHead& request,
                                                            std::optional<std::string_view> body,
                                                            const Digest& fingerprint) {
  State& state = *state_;
  RequestHead relabelled = request;
  guess_content_type(relabelled.headers, body.value_or(""));
  const ComparedFields as_labelled = live_fields(state.policy.matcher, request, body);
  const ComparedFields as_guessed = live_fields(state.policy.matcher, relabelled, body);

  const MutexLock lock(state.mutex);
  const std::uint64_t run = state.playback.run_number();
  // The fewest unknowns win.
  using Rank = std::tuple<bool, std::size_t, Playback::Turn>;
  std::optional<Rank> best_rank;
  PartialRequest* best = nullptr;
  for (const std::size_t number : state.candidates_for(request)) {
    PartialRequest& partial = state.all[number];
    state.read(partial, request);
    const ComparedFields& live = partial.unstated.headers ? as_guessed : as_labelled;
    std::optional<std::size_t> distance = partial.distance(live, true);
    const bool has_other_body = !distance;
    if (has_other_body && partial.unstated.body_was_ignored) distance = partial.distance(live, false);
    if (!distance) continue;
    const std::optional<Digest>& taken_by = partial.taken_by.in(run);
    Playback::Turn turn = state.playback.turn_of(partial.index);
    if (taken_by.value_or(fingerprint) != fingerprint) turn = {Playback::Turn::used, ~partial.index};
    const bool is_used = turn.use == Playback::Turn::used;
    // An answer that one body got does not answer another too.
    if (has_other_body && is_used && taken_by != fingerprint) continue;
    const Rank rank{has_other_body, has_other_body ? 0 : *distance, turn};
    if (best_rank && *best_rank < rank) continue;
    best_rank = rank;
    best = &partial;
    if (!has_other_body && *distance == 0 && !is_used) break;
  }
  if (best == nullptr) return std::nullopt;
  best->taken_by.in(run) = best->taken_by.in(run).value_or(fingerprint);
  return Match{best->index, std::get<0>(*best_rank)};
}

}  // namespace ouli
