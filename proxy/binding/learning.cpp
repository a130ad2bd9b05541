// What the binder does with a proposal: it advises it, or in the mode `learn` takes it.
#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/binding/binder.hpp"
#include "proxy/fresh/unordered.hpp"
#include "proxy/match/advice.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

using binding::Proposal;

/// How many recorded requests are tried for one that would miss, and looked at for advice.
constexpr std::size_t most_tried = 200;
constexpr std::size_t most_learned_constants = 1000;

formats::Fields recorded_fields(Policy& policy, const Playback& playback, std::size_t index) {
  const bool is_plain = kind_of(playback.recording().request(index)) == Kind::plain;
  const match::Sample request = recorded_request(policy, playback.recording(), index, is_plain);
  formats::Fields fields = binding::request_fields(policy.matcher, request.head, request.body);
  fresh::sort_unordered(playback.scope(request.head), fields);
  return fields;
}

Rule rule_of(const Proposal& proposal, std::string_view recorded_target, const RequestHead& live) {
  Rule rule{.host = live.host, .match = proposal.rules, .method = live.method};
  rule.path = match::glob_of_operation(path_of(recorded_target), path_of(live.target));
  if (std::ranges::any_of(proposal.bindings, [](const fresh::Binding& one) { return one.where == place::host; }))
    rule.host = "*";
  return rule;
}

}  // namespace

std::optional<Proposal> Binder::propose(std::size_t index, formats::Fields recorded, const binding::Inquiry& inquiry) {
  const std::uint64_t structure = binding::FieldHashes(recorded.list, inquiry.seed).structure();
  const fresh::Moment moment{playback_.chronology().unix_time(index)};
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  for (const std::uint32_t number : index_->patterns_of(index)) {
    const binding::RequestPattern& pattern = index_->requests[number];
    if (pattern.structure != structure || (pattern.is_message() && pattern.message != inquiry.expected)) continue;
    binding::Judge judge(*index_, playback_, run.taken, number, pattern, inquiry.clock);
    return binding::propose(inquiry, std::move(recorded), pattern.moment, &pattern, &judge);
  }
  return binding::propose(inquiry, std::move(recorded), moment, nullptr, nullptr);
}

std::optional<Proposal> Binder::propose(std::size_t index, const Chunk& expected, const LiveMessage& live) {
  binding::Inquiry inquiry(policy_, playback_, live);
  inquiry.expected = policy_.matcher.message_digest(live.call, expected.opcode, expected.data);
  formats::Fields fields = binding::message_fields(policy_.matcher, live.call, expected.opcode, expected.data);
  fresh::sort_unordered(inquiry.scope, fields);
  return propose(index, std::move(fields), inquiry);
}

Advice Binder::advise(std::size_t index, const Chunk& expected, const LiveMessage& live) {
  const std::optional<Proposal> proposal = propose(index, expected, live);
  if (!proposal) return {};
  return {true, proposal->is_narrow ? std::optional(rule_of(*proposal, live.call.target, live.call)) : std::nullopt};
}

Advice Binder::advise(std::size_t index, const LiveRequest& live) {
  const storage::Recording& recording = playback_.recording();
  const formats::Fields own = recorded_fields(policy_, playback_, index);
  const std::optional<Proposal> proposal =
      live.body ? propose(index, own, binding::Inquiry(policy_, playback_, live)) : std::nullopt;
  if (!proposal || !proposal->is_narrow) return {proposal.has_value()};
  Rule rule = rule_of(*proposal, recording.request(index).target, live.head);
  const auto is_freed = [&](const formats::Field& field) {
    return std::ranges::any_of(proposal->fields,
                               [&](const auto& one) { return match::names_field(one.first, field.name); });
  };
  const std::size_t begin = index - std::min(index, most_tried);
  for (std::size_t other = begin; other < std::min(recording.size(), index + most_tried); ++other) {
    if (playback_.fingerprint(other) == playback_.fingerprint(index) || recording.summary(other).host != live.head.host)
      continue;
    const formats::Fields fields = recorded_fields(policy_, playback_, other);
    // The same value under the same name has the same cause.
    const bool has_cause = std::ranges::any_of(fields.list, [&](const formats::Field& field) {
      return field.value.size() >= fresh::shortest_random && field.place != place::path && is_freed(field) &&
             std::ranges::count(proposal->fields, field.value, &std::pair<std::string, std::string>::second) > 0;
    });
    if (has_cause && !rule.covers(recording.request(other))) rule = {.host = rule.host, .match = rule.match};
    // A short value that alone tells two reads apart, such as a page's number, says what is asked for.
    const auto is_same_but_freed = [&](const formats::Field& a, const formats::Field& b) {
      return a == b || (a.name == b.name && is_freed(a) && a.value.size() < fresh::shortest_random);
    };
    if (playback_.is_read(index) && std::ranges::equal(own.list, fields.list, is_same_but_freed) &&
        answer_body(recording, index, 1 << 20) != answer_body(recording, other, 1 << 20))
      return {true};
  }
  return {true, std::move(rule)};
}

void Binder::take(Proposal& proposal, const Rule& rule) {
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  for (fresh::Binding& binding : proposal.bindings) {
    run.bindings.add(binding);
    if (is_call_id(binding)) run.has_call_ids = true;
  }
  lessons_.add(rule);
}

std::optional<Resolution> Binder::learn(const LiveRequest& live, Mode mode) {
  if (!live.body) return std::nullopt;
  const storage::Recording& recording = playback_.recording();
  const binding::Inquiry inquiry(policy_, playback_, live);
  std::optional<Proposal> best;
  std::size_t chosen = 0;
  // A read may come more often than it did, so the used ones are tried where no other fits.
  for (const bool among_used : {false, true}) {
    for (std::size_t index = 0, tried = 0; index < recording.size() && tried < most_tried && !(among_used && best);
         ++index) {
      const storage::Summary summary = recording.summary(index);
      if (summary.method != live.head.method || playback_.used(index) != among_used ||
          (among_used && !playback_.is_read(index)) ||
          std::ranges::count(path_of(recording.glance(index).target), '/') !=
              std::ranges::count(path_of(live.head.target), '/') ||
          playback_.fitness(index, mode, false) == Playback::Fitness::none)
        continue;
      ++tried;
      std::optional<Proposal> proposal = propose(index, recorded_fields(policy_, playback_, index), inquiry);
      if (!proposal || (best && best->words <= proposal->words)) continue;
      best = std::move(proposal);
      chosen = index;
      if (best->words == 0) break;
    }
  }
  if (!best) return std::nullopt;
  take(*best, rule_of(*best, recording.request(chosen).target, live.head));
  return Resolution{UINT32_MAX, playback_.fingerprint(chosen), {0, chosen, 0}, std::move(best->bindings)};
}

std::optional<Resolution> Binder::learn(std::size_t index, const Chunk& expected, const LiveMessage& live) {
  std::optional<Proposal> proposal = propose(index, expected, live);
  if (!proposal) return std::nullopt;
  take(*proposal, rule_of(*proposal, live.call.target, live.call));
  return Resolution{UINT32_MAX,
                    policy_.matcher.message_digest(live.call, expected.opcode, expected.data),
                    {0, index, 0},
                    std::move(proposal->bindings)};
}

Learned Binder::take_lessons() {
  prepare();
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  Learned learned = std::exchange(lessons_, {});
  std::size_t constants = 0;
  for (const binding::RequestPattern& request : index_->requests) {
    if (!request.may_create || !playback_.used(request.sent.index)) continue;
    binding::each_slot(request, [&](const binding::Slot& slot) OULI_REQUIRES(run.mutex) {
      if (slot.kind != fresh::ValueKind::random || index_->variables[slot.variable].was_issued()) return;
      // A job's id is the same in two runs of one job, and a file holds its constants for as long as they are ones.
      const bool came_again = !run.bindings.to_live(slot.text) && fresh::is_surely_random(slot.text);
      if (came_again && index_->why_constant(slot.text, slot.text).empty() && ++constants <= most_learned_constants)
        learned.add_constant(slot.text);
    });
  }
  return learned;
}

}  // namespace ouli
