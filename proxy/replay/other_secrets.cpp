#include "proxy/replay/other_secrets.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/legacy.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

/// Looking for fresh values too is slow, so only the first few readings get that.
constexpr std::size_t most_readings_bound = 4;

/// The request, redacted in another way than it was.
struct OtherReading {
  match::Sample request;
  Digest fingerprint{};
  std::vector<std::pair<std::size_t, std::vector<SecretPlaces::Filling>>> candidates;  ///< empty: any interaction
};

std::vector<OtherReading> other_readings(RequestContext& context, LoadedRecording& loaded, std::string_view sent_body,
                                         SecretPlaces::Reach reach) {
  Policy& policy = context.policy;
  match::Sample sent{context.exchange.request,
                     decoded_body(context.exchange.request.headers, sent_body, policy.settings.limits.canonical_bytes)};
  remove_header(sent.head.headers, "content-encoding");
  std::vector<OtherReading> readings;
  const auto add = [&](OtherReading reading) {
    reading.fingerprint = policy.matcher.fingerprint(reading.request.head, reading.request.body);
    if (reading.request.head.target == context.redacted().target && reading.request.body == context.whole_body() &&
        reading.fingerprint == context.fingerprint) {
      return;
    }
    readings.push_back(std::move(reading));
  };
  const match::Sample by_rules = redacted_request(policy.redactor.by_rules_alone(), sent);
  if (reach == SecretPlaces::Reach::same_path) add({by_rules});
  for (SecretPlaces::Reading& blanked : loaded.places.readings(by_rules.head, by_rules.body, context.caller(), reach)) {
    OtherReading reading{.request = {by_rules.head, std::move(blanked.body)},
                         .candidates = std::move(blanked.candidates)};
    reading.request.head.target = std::move(blanked.target);
    add(std::move(reading));
  }
  return readings;
}

/// Whether the reading may stand for the recorded requests with this fingerprint. If so, its values are bound.
bool accept(RequestContext& context, LoadedRecording& loaded, const OtherReading& reading, const Digest& fingerprint) {
  const Playback& playback = loaded.playback;
  if (!playback.offers(fingerprint, context.mode)) return false;
  const std::vector<SecretPlaces::Filling>* fillings = nullptr;
  Playback::Turn best;
  for (const auto& [index, values] : reading.candidates) {
    const Playback::Turn turn = playback.turn_of(index);
    if (playback.fingerprint(index) != fingerprint || (fillings != nullptr && best < turn)) continue;
    fillings = &values;
    best = turn;
  }
  if (fillings == nullptr) return reading.candidates.empty();
  loaded.places.bind(*fillings);
  for (const auto& [recorded, value] : *fillings) {
    const bool is_loose = recorded.slot == SentSecret::loose;
    context.sent.secrets.push_back({recorded.slot, value, is_loose ? "" : value});
  }
  context.activity.remark("recording " + json_string(context.recording_name()) +
                          " has secrets where this run sent other values, which were taken to stand for them; "
                          "\"ouli secrets\" lists the places");
  return true;
}

Task<bool> try_reading(RequestContext& context, LoadedRecording& loaded, const OtherReading& reading) {
  const RequestHead& head = reading.request.head;
  const LiveRequest live{head, reading.request.body, {}, reading.fingerprint, live_clock(context, loaded.playback)};
  Unified unified = co_await unify_values(context, loaded, live);
  if (!accept(context, loaded, reading, unified.fingerprint)) {
    if (unified.resolution) loaded.binder.give_back(*unified.resolution);
    co_return false;
  }
  context.adopt(std::move(unified));
  context.other_body = reading.request.body;
  // What is logged, or goes on to be recorded, must lack every secret that is known now.
  if (context.mode == Mode::replay && !reading.candidates.empty())
    context.cleaned = context.policy.redactor.redacted(head).value_or(head);
  co_return true;
}

}  // namespace

Task<> match_with_other_secrets(RequestContext& context, LoadedRecording& loaded) {
  const std::optional<std::string_view> sent_body = context.sent_body();
  const bool may_differ = context.cleaned || context.body_as_sent || loaded.places.has_redactions();
  if (!sent_body || !may_differ) co_return;
  for (const SecretPlaces::Reach reach : {SecretPlaces::Reach::same_path, SecretPlaces::Reach::other_paths}) {
    std::vector<OtherReading> readings;
    const std::function<void()> read = [&] { readings = other_readings(context, loaded, *sent_body, reach); };
    co_await net::offload(read);
    const auto is_recorded = [&](const OtherReading& reading) {
      return loaded.playback.offers(reading.fingerprint, context.mode);
    };
    const auto exact = static_cast<std::size_t>(std::stable_partition(readings.begin(), readings.end(), is_recorded) -
                                                readings.begin());
    for (std::size_t i = 0; i < std::min(readings.size(), exact + most_readings_bound); ++i) {
      const bool is_matched = co_await try_reading(context, loaded, readings[i]);
      if (is_matched) co_return;
    }
  }
}

bool hear_with_other_secrets(RequestContext& context, LoadedRecording& loaded, Follower& follower, Opcode opcode,
                             const std::string& message) {
  if (!is_message(opcode)) return false;
  Policy& policy = context.policy;
  const RequestHead& call = context.matched();
  const auto hear = [&](const std::string& data) {
    return follower.hear({opcode, digest_of(policy, call, opcode, data), data});
  };
  const std::string by_rules =
      policy.redactor.by_rules_alone()
          .redacted_message(call, context.exchange.request.headers, Direction::to_server, opcode, message)
          .value_or(message);
  if (hear(by_rules)) return true;
  const storage::Recording& recording = loaded.playback.recording();
  const ClientMessage* due = follower.script().due();
  if (due == nullptr) return false;
  Strings values;
  if (legacy::has_wildcards(recording, follower.index())) {
    return hear(legacy::wildcards_in(due->data).applied_to(by_rules, values));
  }
  const std::optional<SecretNotes> notes = SecretNotes::of(recording, follower.index());
  if (!notes) return false;
  const std::string blanked = Blanks(due->data).applied_to(by_rules, values);
  std::vector<SecretNotes::Sent> missing = notes->sent;
  std::erase_if(missing, [](const SecretNotes::Sent& one) { return one.slot != SentSecret::loose; });
  const auto fillings = loaded.places.admit(values, std::move(missing), context.caller());
  if (!fillings || !hear(blanked)) return false;
  loaded.places.bind(*fillings);
  return true;
}

void agree_to_live_subprotocol(const RequestContext& context, Headers& answer) {
  constexpr std::string_view name = "sec-websocket-protocol";
  if (!holds_placeholder(find_header(answer, name).value_or(""))) return;
  const auto offered = split_list(find_header(context.exchange.request.headers, name).value_or(""));
  const auto redacted = split_list(find_header(context.redacted().headers, name).value_or(""));
  const auto token =
      static_cast<std::size_t>(std::find_if(redacted.begin(), redacted.end(), holds_placeholder) - redacted.begin());
  if (token < std::min(offered.size(), redacted.size())) set_header(answer, name, std::string(offered[token]));
}

}  // namespace ouli
