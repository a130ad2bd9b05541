#include "proxy/binding/value_index.hpp"

#include <algorithm>
#include <unordered_set>

#include "proxy/base/checksums.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/unordered.hpp"
#include "proxy/recordings/learned.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/rules/header_roles.hpp"
#include "storage/common/clock.hpp"

namespace ouli::binding {
namespace {

using fresh::ValueKind;

/// After such a pause, requests belong to another run.
constexpr std::int64_t longest_pause = 120;

class IndexBuilder {
 public:
  IndexBuilder(Policy& policy, const Playback& playback, ValueIndex& index)
      : policy_(policy), playback_(playback), recording_(playback.recording()), index_(index) {}

  void add(std::size_t number) {
    const storage::Summary summary = recording_.summary(number);
    const bool is_long = summary.request_bytes > policy_.settings.limits.canonical_bytes;
    const match::Sample request = recorded_request(policy_, recording_, number, !is_long);
    const RequestHead& head = request.head;
    RequestPattern pattern{.sent = {playback_.chronology().sent(number), number, 0},
                           .moment = moment_of(number, summary)};
    const match::MatchScope scope = playback_.scope(head);
    if (!scope.binds_anything()) return;

    const bool is_plain = kind_of(head) == Kind::plain;
    pattern.may_repeat = playback_.is_read(number);
    pattern.is_posted_read = pattern.may_repeat && !is_safe_method(head.method);
    pattern.may_create = !pattern.may_repeat && head.method != "DELETE";
    add_headers(scope, head, pattern);
    const auto body = is_long && is_plain ? std::nullopt : std::optional<std::string_view>(request.body);
    const bool is_duplex = pattern.is_duplex = is_plain && recording_.extension(number, storage::ExtensionTag::duplex);
    // What its answer issued came before the end of its body.
    if (is_duplex)
      pattern.sent.time_ns = playback_.chronology().sent(number, playback_.chronology().end_offset(number));
    file(scope, head, request_fields(policy_.matcher, head, body), 0, pattern);
    if (!is_plain || is_duplex) add_messages(scope, head, pattern, is_duplex);
  }

 private:
  fresh::Moment moment_of(std::size_t number, const storage::Summary& summary) {
    const std::int64_t sent = playback_.chronology().unix_time(number);
    if (summary.previous_hash == Digest{} || std::abs(sent - last_sent_) > longest_pause) run_start_ = sent;
    last_sent_ = sent;
    return {sent, std::max<std::int64_t>(sent - run_start_, 0)};
  }

  std::uint32_t variable_for(const Slot& slot) {
    const std::string_view core = slot.core.of(slot.text);
    const auto next = static_cast<std::uint32_t>(index_.variables.size());
    // A short value would be found everywhere.
    const bool is_short = core.size() < fresh::shortest_random;
    const std::uint32_t number =
        is_short ? short_values_.try_emplace(slot.lead + std::string(core) + slot.tail, next).first->second
                 : index_.values.exactly(core).value_or(next);
    if (number != next) return number;
    index_.variables.emplace_back().spelling = spelling_hash(core);

    if (is_short) return number;
    const auto edges =
        slot.kind == ValueKind::random ? fresh::ValueTable::Edges::any : fresh::ValueTable::Edges::number;
    for (const std::string& spelling : fresh::spellings_of(core, false)) index_.values.add(spelling, number, edges);
    if (fresh::needs_escapes(core)) index_.values.add(percent_encoded(core), number, edges);
    if (slot.kind == ValueKind::random) index_.values.add_base64(core, number);
    return number;
  }

  void add_field(RequestPattern& pattern, std::size_t number, std::string_view value,
                 const std::vector<fresh::ValueSpan>& spans) {
    if (spans.empty()) return;
    for (Slot& slot : pattern.fields.emplace_back(number, value, spans).slots) {
      if (slot.kind == ValueKind::per_request && !pattern.may_create) pattern.is_numbered = true;
      pattern.may_repeat = pattern.may_repeat && !pattern.is_numbered;
      if (slot.kind == ValueKind::per_request || slot.kind == ValueKind::call_id) continue;
      if (fresh::is_declared(slot.kind)) {
        // Two small numbers are equal by chance, so nothing follows from one for another.
        if (!fresh::is_distinct(slot.lead + slot.text + slot.tail)) continue;
        if (slot.text.size() >= fresh::shortest_random) declared_.insert(slot.text);
      }
      slot.variable = variable_for(slot);
      Variable& variable = index_.variables[slot.variable];
      variable.first_sent = std::min(variable.first_sent, pattern.sent);
      const auto request = static_cast<std::uint32_t>(index_.requests.size());
      if (pattern.header.empty() && (variable.requests.empty() || variable.requests.back() != request)) {
        variable.requests.push_back(request);
      }
    }
  }

  void file(const match::MatchScope& scope, const RequestHead& head, formats::Fields prepared, std::uint64_t seed,
            RequestPattern pattern) {
    fresh::sort_unordered(scope, prepared);
    const std::vector<formats::Field>& fields = prepared.list;
    const fresh::ProtocolSigns signs(head, fields);
    for (std::size_t number = 0; number < fields.size(); ++number) {
      const formats::Field& field = fields[number];
      if (field.type == formats::Field::Type::structure) continue;
      // A value that was declared once may stand alone in another field.
      const auto kind = declared_.contains(field.value) ? std::optional(ValueKind::field) : signs.kind_of(field);
      add_field(pattern, number, field.value, fresh::find_spans(scope, field, pattern.moment, kind));
    }
    if (pattern.fields.empty() && !scope.lists_any(&MatchRules::unordered)) return;
    if (!pattern.may_create && !pattern.is_message())
      pattern.may_create = found_nothing(recording_, pattern.sent.index);
    const FieldHashes hashes(fields, seed);
    Mask mask = mask_of(pattern.fields);
    pattern.structure = hashes.structure();
    pattern.field_count = fields.size();
    pattern.bucket = hashes.under(mask);
    index_.buckets[pattern.bucket].push_back(static_cast<std::uint32_t>(index_.requests.size()));
    index_.masks[hashes.structure()].insert(std::move(mask));
    index_.requests.push_back(std::move(pattern));
  }

  void add_headers(const match::MatchScope& scope, const RequestHead& head, const RequestPattern& request) {
    for (const Header& header : head.headers) {
      if (!is_bindable_header(header.name)) continue;
      const auto spans = fresh::find_spans(scope, {place::header, {}, header.value}, request.moment);
      if (spans.empty()) continue;
      RequestPattern& pattern = index_.headers[request.sent.index].emplace_back(request);
      pattern.may_create = true;
      pattern.header = header.name;
      add_field(pattern, 0, header.value, spans);
    }
  }

  void add_messages(const match::MatchScope& scope, const RequestHead& head, const RequestPattern& call,
                    bool is_duplex) {
    const std::size_t index = call.sent.index;
    const std::uint64_t seed = seed_of_call(is_duplex ? duplex_seed : playback_.fingerprint(index));
    std::size_t chunk_number = chunk_of_duplex_url;
    storage::ChunkCursor ahead = recording_.chunks(index);
    std::size_t read_ahead = chunk_of_duplex_url;
    const auto next_reply = [&] {
      for (auto chunk = ahead.next(); chunk; chunk = ahead.next()) {
        if (++read_ahead > chunk_number && chunk->direction == Direction::to_client) return chunk->data;
      }
      return std::string_view();
    };
    const auto add = [&](Opcode opcode, std::string_view message, std::uint64_t offset_ns) {
      const std::int64_t later = whole_seconds(offset_ns);
      const formats::Fields fields = message_fields(policy_.matcher, head, opcode, message);
      const bool reads = !is_duplex && operation_of(head, fields).intent == Intent::reads;
      file(scope, head, fields, seed,
           {.sent = {playback_.chronology().sent(index, offset_ns), index, chunk_number},
            .moment = {call.moment.sent + later, call.moment.run_age + later},
            .may_create =
                !reads || (opcode == Opcode::message ? found_nothing(recording_, index) : holds_nothing(next_reply())),
            .is_posted_read = reads,
            .is_duplex = is_duplex,
            .message = policy_.matcher.message_digest(head, opcode, message)});
    };
    if (is_duplex) add(Opcode::binary, url_of(head), 0);
    for (auto chunks = recording_.chunks(index); const auto chunk = chunks.next();) {
      ++chunk_number;
      if (chunk->direction != Direction::to_server) continue;
      if (chunk->data.size() > policy_.settings.limits.canonical_bytes) continue;
      if (is_message(chunk->opcode))
        add(chunk->opcode, recorded_message(policy_, recording_, head, *chunk), chunk->offset_ns);
      if (is_duplex && chunk->opcode == Opcode::data) add(Opcode::binary, chunk->data, chunk->offset_ns);
    }
  }

  Policy& policy_;
  const Playback& playback_;
  const storage::Recording& recording_;
  ValueIndex& index_;
  std::unordered_map<std::string, std::uint32_t> short_values_;
  std::unordered_set<std::string> declared_;
  std::int64_t run_start_ = 0;
  std::int64_t last_sent_ = 0;
};

}  // namespace

ValueIndex::ValueIndex(Policy& policy, const Playback& playback)
    : constants(policy.constants), learned_constants(Learned::of(playback.recording()).constants()) {
  IndexBuilder builder(policy, playback, *this);
  for (std::size_t number = 0; number < playback.recording().size(); ++number) builder.add(number);
  if (!values.empty()) trace_variables(policy, playback, *this);

  // Nothing else refers to such a value, as to one that only defeats a cache.
  for (RequestPattern& request : requests) {
    for (FieldPattern& field : request.fields) {
      for (Slot& slot : field.slots) {
        if (slot.kind != ValueKind::field || slot.variable == Slot::no_variable) continue;
        const Variable& variable = variables[slot.variable];
        if (variable.requests.size() == 1 && !variable.is_in_several && variable.first_answered == Occurrence())
          slot.variable = Slot::no_variable;
      }
    }
  }
  const auto comes_back = [this](const Slot& slot) {
    if (slot.variable == Slot::no_variable) return false;
    const Variable& variable = variables[slot.variable];
    return !variable.was_issued() && (variable.first_answered != Occurrence() || !variable.requests.empty());
  };
  for (auto interaction = headers.begin(); interaction != headers.end();) {
    std::erase_if(interaction->second, [&](const RequestPattern& header) {
      const HeaderRole role = role_of(header.header);
      return role != HeaderRole::operand && std::ranges::none_of(header.fields[0].slots, comes_back);
    });
    interaction = interaction->second.empty() ? headers.erase(interaction) : std::next(interaction);
  }
}

std::ranges::iota_view<std::uint32_t, std::uint32_t> ValueIndex::patterns_of(std::size_t index) const {
  const auto found =
      std::ranges::equal_range(requests, index, {}, [](const RequestPattern& one) { return one.sent.index; });
  return {static_cast<std::uint32_t>(found.begin() - requests.begin()),
          static_cast<std::uint32_t>(found.end() - requests.begin())};
}

std::string ValueIndex::why_constant(std::string_view recorded, std::string_view live) const {
  if (learned_constants.contains(recorded)) return "a run in the mode learn sent the recorded value too";
  if (constants.is_in_files(recorded)) return "the recorded value stands in a file that git tracks";
  if (constants.is_in_files(live)) return "this value stands in a file that git tracks";
  const std::string variable = fresh::Constants::variable_with(recorded);
  return variable.empty() ? "" : "the variable " + variable + " still holds the recorded value";
}

bool ValueIndex::answers_hold(std::string_view word) const {
  return std::binary_search(answered_words.begin(), answered_words.end(), std::hash<std::string_view>()(word));
}

formats::Fields request_fields(const Matcher& matcher, const RequestHead& head, std::optional<std::string_view> body) {
  formats::Fields fields = matcher.fields(head, body.value_or(""));
  if (!body) fields.add(place::body, "", "too long", formats::Field::Type::structure);
  fresh::prepare(fields);
  return fields;
}

formats::Fields message_fields(const Matcher& matcher, const RequestHead& call, Opcode opcode,
                               std::string_view message) {
  formats::Fields fields = matcher.message_fields(call, opcode, message);
  fresh::prepare(fields);
  return fields;
}

bool is_bindable_header(std::string_view name) {
  return !frames_message(name) && !is_clock_header(name) && !is_checksum_header(name) &&
         !istarts_with(name, "accept") && !istarts_with(name, "if-") && !istarts_with(name, "sec-websocket-") &&
         !iends_with(name, "user-agent");
}

}  // namespace ouli::binding
