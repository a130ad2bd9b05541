#include "proxy/recordings/partial_requests.hpp"

#include <algorithm>
#include <iterator>
#include <map>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/secret_bindings.hpp"
#include "proxy/recordings/unstated.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {
namespace {

using formats::Field;

/// Stands for any text in a stored value. The matcher would drop a field that is Ouli's own placeholder.
constexpr std::string_view wildcard = "OULI0ANY";
static_assert(wildcard.size() == placeholder.size(), "binary formats state their lengths");

/// What a client sent, by the stand-in that the stored request has there.
using SentValues = std::map<std::string, std::string>;

void put_wildcards(std::string& text) {
  for (std::size_t at = 0; (at = text.find(placeholder, at)) != std::string::npos;) {
    text.replace(at, placeholder.size(), wildcard);
  }
}

/// A text, cut at its stand-ins.
struct CutText {
  CutText(std::string_view text, const Strings& known) {
    std::vector<std::size_t> next;
    next.reserve(known.size());
    for (const std::string& one : known) next.push_back(text.find(one));
    std::size_t done = 0;
    for (auto first = std::ranges::min_element(next); first != next.end() && *first != text.npos;
         first = std::ranges::min_element(next)) {
      const std::string& stand_in = known[static_cast<std::size_t>(first - next.begin())];
      if (*first >= done) {
        fixed.emplace_back(text.substr(done, *first - done));
        stand_ins.push_back(stand_in);
        done = *first + stand_in.size();
      }
      *first = text.find(stand_in, done);
    }
    fixed.emplace_back(text.substr(done));
  }

  /// Nothing where the text does not fit. REQUIRES: a stand-in.
  std::optional<SentValues> values_in(std::string_view text) const {
    if (!text.starts_with(fixed.front())) return std::nullopt;
    text.remove_prefix(fixed.front().size());
    if (!text.ends_with(fixed.back())) return std::nullopt;
    text.remove_suffix(fixed.back().size());
    SentValues values;
    for (std::size_t i = 1; i < stand_ins.size(); ++i) {
      const std::size_t end = text.find(fixed[i]);
      if (end == text.npos) return std::nullopt;
      // Where two stand-ins touch, nothing tells which has what.
      if (!fixed[i].empty() && (i == 1 || !fixed[i - 1].empty())) values[stand_ins[i - 1]] = text.substr(0, end);
      text.remove_prefix(end + fixed[i].size());
    }
    if (stand_ins.size() == 1 || !fixed[stand_ins.size() - 1].empty()) values[stand_ins.back()] = text;
    return values;
  }

  Strings fixed;  ///< before, between and after the stand-ins
  Strings stand_ins;
};

/// Makes `a=1%3B2` into `a=1&a=2`.
std::string with_values_apart(std::string_view target) {
  constexpr std::string_view semicolon = "%3B";
  std::string parted(path_of(target));
  char separator = '?';
  for (const std::string_view parameter : split_list(query_of(target), '&')) {
    const CutText cut(parameter, {std::string(semicolon)});
    const std::string_view name = parameter.substr(0, parameter.find('=') + 1);
    for (const std::string& value : cut.fixed) {
      parted.append(1, std::exchange(separator, '&')).append(&value == cut.fixed.data() ? "" : name).append(value);
    }
  }
  return parted;
}

enum class RequestPart : std::uint8_t { line, query, headers, body };

RequestPart part_of(std::string_view where) {
  if (where == place::query) return RequestPart::query;
  if (where == place::header) return RequestPart::headers;
  const bool on_line = where == place::method || where == place::scheme || where == place::host || where == place::path;
  return on_line ? RequestPart::line : RequestPart::body;
}

struct HashedField {
  explicit HashedField(const Field& field, std::size_t its_number = 0)
      : part(part_of(field.place)), number(its_number) {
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
  std::vector<Field> whole;
};

ComparedFields live_fields(const Matcher& matcher, const RequestHead& request, std::optional<std::string_view> body) {
  ComparedFields fields{.whole = matcher.fields(request, body.value_or("")).list};
  if (!body) fields.whole.push_back({place::body, "too long to read", ""});
  for (const Field& field : fields.whole) fields.hashed.emplace_back(field, fields.hashed.size());
  std::ranges::sort(fields.hashed, {}, &HashedField::key);
  return fields;
}

struct OpenField {
  std::string_view place;
  std::string name;
  CutText value;
};

struct PartialRequest {
  std::size_t index = 0;
  Unstated unstated;
  std::string base;                 ///< the stand-in for its base URL, if it has one
  std::string after_base;           ///< the rest of its target
  std::string read_as;              ///< what the fields were made for
  std::vector<HashedField> hashed;  ///< sorted by key()
  std::vector<OpenField> with_stand_ins;
  PerRun<std::optional<Digest>> taken_by;

  bool allows_more(RequestPart part) const {
    return part == RequestPart::query
               ? unstated.query
               : (part == RequestPart::headers && unstated.headers) || (part == RequestPart::body && unstated.body);
  }

  /// The start of a live path that its base URL must hold, so that as many segments follow as it has itself.
  std::optional<std::string_view> base_path_in(std::string_view path) const {
    if (base.empty()) return "";
    const std::string_view rest = path_of(after_base);
    const bool ends_in_slash = !rest.empty() && !rest.starts_with('/');
    std::size_t end = path.size();
    for (auto left = std::ranges::count(rest, '/') + (ends_in_slash ? 1 : 0); left > 0; --left) {
      end = path.substr(0, end).rfind('/');
      if (end == path.npos) return std::nullopt;
    }
    return path.substr(0, end + (ends_in_slash ? 1 : 0));
  }

  /// How many of the live fields it does not state; nothing where the two contradict each other.
  std::optional<std::size_t> distance(const ComparedFields& live, bool compares_body, SentValues& values) const {
    const auto counts = [&](RequestPart part) { return compares_body || part != RequestPart::body; };
    std::vector<const OpenField*> open;
    for (const OpenField& field : with_stand_ins) {
      if (counts(part_of(field.place))) open.push_back(&field);
    }
    std::size_t unknown = unstated.method ? 1 : 0;
    auto stored = hashed.begin();
    for (const HashedField& field : live.hashed) {
      if (!counts(field.part)) break;
      if (stored != hashed.end() && stored->key() < field.key()) return std::nullopt;
      if (stored != hashed.end() && stored->key() == field.key()) {
        ++stored;
        continue;
      }
      const Field& sent = live.whole[field.number];
      const auto filled = std::ranges::find_if(open, [&](const OpenField* one) {
        auto found =
            one->place == sent.place && one->name == sent.name ? one->value.values_in(sent.value) : std::nullopt;
        if (found) values.merge(*found);
        return found.has_value();
      });
      if (filled == open.end() && !allows_more(field.part)) return std::nullopt;
      if (filled != open.end()) open.erase(filled);
      ++unknown;
    }
    if (stored != hashed.end() && counts(stored->part)) return std::nullopt;
    // As with Ouli's own placeholders, a field that was only a secret may be absent.
    const bool lacks_nothing =
        std::ranges::all_of(open, [](const OpenField* one) { return one->value.fixed == Strings{"", ""}; });
    return lacks_nothing ? std::optional(unknown) : std::nullopt;
  }
};

/// Other code may label the same body in another way, and the other tools did not compare the label.
bool guesses_type(const Unstated& unstated) { return unstated.headers || unstated.client; }

/// How many of the values differ from those that were sent for the same stand-ins before.
std::size_t changed_values(const SentValues& values, const SentValues& earlier) {
  return static_cast<std::size_t>(std::ranges::count_if(values, [&](const auto& value) {
    const auto before = earlier.find(value.first);
    return before != earlier.end() && before->second != value.second;
  }));
}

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
      (path_varies || unstated.base ? with_any_path : by_path[path_key(request)]).push_back(all.size());
      PartialRequest& partial = all.emplace_back(PartialRequest{index, std::move(unstated)});
      if (!partial.unstated.base) continue;
      const std::size_t end = stand_in_end(request.target);
      partial.base = percent_decode(request.target.substr(1, end - 1));
      partial.after_base = request.target.substr(end);
    }
  }

  /// What is unstated of the method and the origin is taken from the live request, whose rules then apply to both.
  void read(PartialRequest& partial, const RequestHead& live, std::string_view base_path) const {
    const Unstated& unstated = partial.unstated;
    const bool parts_values =
        unstated.joined_query && percent_decode(query_of(live.target)).find(';') == std::string::npos;
    const std::string read_as = (unstated.method ? live.method : "") + ' ' + (unstated.scheme ? live.scheme : "") +
                                ' ' + (unstated.host ? host_and_port(live.host, live.port) : "") + ' ' +
                                std::string(base_path) + (parts_values ? " ;" : "");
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
    if (!partial.base.empty()) request.target = std::string(base_path) + partial.after_base;
    if (parts_values) request.target = with_values_apart(request.target);
    if (guesses_type(unstated)) guess_content_type(request.headers, body);
    Strings stand_ins = unstated.placeholders;
    Strings in_host;
    if (!stand_ins.empty()) {
      std::ranges::transform(stand_ins, std::back_inserter(in_host), to_lower);
      for (std::string* text : {&request.target, &body}) put_wildcards(*text);
      // Ouli's own is among them, and may be part of another.
      for (std::string& stand_in : stand_ins) put_wildcards(stand_in);
    }
    partial.hashed.clear();
    partial.with_stand_ins.clear();
    for (Field& field : policy.matcher.fields(request, body).list) {
      CutText value(field.value, field.place == place::host ? in_host : stand_ins);
      if (value.stand_ins.empty()) {
        partial.hashed.emplace_back(field);
      } else {
        partial.with_stand_ins.push_back({field.place, std::move(field.name), std::move(value)});
      }
    }
    std::ranges::sort(partial.hashed, {}, &HashedField::key);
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

  SentValues sent_by(const std::string& client) {
    const std::uint64_t run = playback.run_number();
    const MutexLock lock(sent_mutex);
    return sent.in(run)[client];
  }

  void note_sent(const std::string& client, const SentValues& values) {
    const std::uint64_t run = playback.run_number();
    const MutexLock lock(sent_mutex);
    for (const auto& [stand_in, value] : values) {
      if (!names_one_value(stand_in) || stand_in.find(wildcard) != stand_in.npos) continue;
      if (value != stand_in && !holds_placeholder(value)) sent.in(run)[client][stand_in] = value;
    }
  }

  Policy& policy;
  const Playback& playback;
  Mutex sent_mutex;  ///< an event loop takes it, and must not wait for a search
  PerRun<std::map<std::string, SentValues>> sent OULI_GUARDED_BY(sent_mutex);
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
                                                            const Digest& fingerprint, const std::string& client,
                                                            Scenarios& scenarios) {
  State& state = *state_;
  RequestHead relabelled = request;
  guess_content_type(relabelled.headers, body.value_or(""));
  const ComparedFields as_labelled = live_fields(state.policy.matcher, request, body);
  const ComparedFields as_guessed = live_fields(state.policy.matcher, relabelled, body);

  const MutexLock lock(state.mutex);
  const std::uint64_t run = state.playback.run_number();
  const SentValues earlier = state.sent_by(client);
  const std::string origin = request.scheme + "://" + authority_of(request);
  // The right body wins, then the right state, and then the fewest unknowns.
  using Rank = std::tuple<bool, bool, std::size_t, Playback::Turn>;
  std::optional<Rank> best_rank;
  PartialRequest* best = nullptr;
  SentValues best_values;
  for (const std::size_t number : state.candidates_for(request)) {
    PartialRequest& partial = state.all[number];
    const std::optional<std::string_view> base_path = partial.base_path_in(path_of(request.target));
    if (!base_path) continue;
    SentValues values;
    if (!partial.base.empty()) values[partial.base] = origin + std::string(*base_path);
    // A base URL that could change would let /users/7/cart stand for /cart.
    if (changed_values(values, earlier) > 0) continue;
    state.read(partial, request, *base_path);
    const ComparedFields& live = guesses_type(partial.unstated) ? as_guessed : as_labelled;
    std::optional<std::size_t> distance = partial.distance(live, true, values);
    const bool has_other_body = !distance;
    if (has_other_body && partial.unstated.body_was_ignored) distance = partial.distance(live, false, values);
    if (!distance) continue;
    const std::size_t doubts = changed_values(values, earlier) + std::ranges::count(*base_path, '/');
    const bool is_in_other_state = !scenarios.states_met(partial.index);
    const std::optional<Digest>& taken_by = partial.taken_by.in(run);
    Playback::Turn turn = state.playback.turn_of(partial.index);
    if (taken_by.value_or(fingerprint) != fingerprint) turn = {Playback::Turn::used, ~partial.index};
    const bool is_used = turn.use == Playback::Turn::used;
    // An answer that one body got does not answer another too.
    if (has_other_body && is_used && taken_by != fingerprint) continue;
    const Rank rank{has_other_body, is_in_other_state, doubts + (has_other_body ? 0 : *distance), turn};
    if (best_rank && *best_rank < rank) continue;
    best_rank = rank;
    best = &partial;
    best_values = std::move(values);
    if (!has_other_body && !is_in_other_state && doubts + *distance == 0 && !is_used) break;
  }
  if (best == nullptr) return std::nullopt;
  best->taken_by.in(run) = best->taken_by.in(run).value_or(fingerprint);
  state.note_sent(client, best_values);
  return Match{best->index, std::get<0>(*best_rank)};
}

void PartialRequests::give_values_back(std::size_t index, const std::string& client, AnswerEdits& edits) {
  const SentValues values = state_->sent_by(client);
  if (values.empty()) return;
  Strings stand_ins;
  for (const auto& [stand_in, value] : values) stand_ins.push_back(stand_in);
  const Headers headers = state_->playback.recording().response(index).headers;
  const formats::Format& format = formats::format_of(headers);
  const bool is_markup = &format == &formats::xml || iends_with(media_type(headers), "html");
  edits.add_for_values([values, stand_ins, &format, is_markup](std::string_view stored) -> std::optional<std::string> {
    const CutText cut(stored, stand_ins);
    if (cut.stand_ins.empty()) return std::nullopt;
    std::string edited = cut.fixed.front();
    for (std::size_t i = 0; i < cut.stand_ins.size(); ++i) {
      edited += spelled_after(edited, format, is_markup, values.at(cut.stand_ins[i]));
      edited += cut.fixed[i + 1];
    }
    return edited;
  });
}

}  // namespace ouli
