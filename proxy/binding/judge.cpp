#include "proxy/binding/judge.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/places.hpp"
#include "proxy/rules/header_roles.hpp"

namespace ouli::binding {
namespace {

using fresh::ValueKind;

/// The live value goes into answers wherever the recorded one stood, and must stay text there.
bool is_as_harmless(std::string_view live, std::string_view recorded) {
  static constexpr Alphabet harmless = Alphabet("\"'\\<>&").others();
  return std::all_of(live.begin(), live.end(),
                     [&](char c) { return harmless.has(c) || recorded.find(c) != std::string_view::npos; });
}

std::string_view host_of(std::string_view authority) { return authority.substr(0, authority.rfind(':')); }

}  // namespace

std::string_view live_core(const Twin& twin) {
  const bool is_aligned = twin.slot->kind == ValueKind::random && twin.live.size() == twin.slot->text.size();
  return is_aligned ? twin.slot->core.of(twin.live) : twin.live;
}

bool Judge::may_introduce(const Twin& twin) const {
  const Variable& variable = index_.variables[twin.slot->variable];
  const std::string_view name = std::string_view(twin.field->name).substr(twin.field->name.rfind('/') + 1);
  const bool is_mirrored = variable.first_answered != Occurrence();
  return request_.may_create ||
         (names_request_id(name) && !variable.is_in_answer_body && (is_mirrored || request_.is_posted_read));
}

Objection Judge::weigh_origin(const Twin& twin) const {
  const Slot& slot = *twin.slot;
  const Variable& variable = index_.variables[slot.variable];
  if (slot.kind == ValueKind::named || fresh::is_declared(slot.kind)) return Objection::none;
  if (variable.was_issued()) return Objection::issued;
  if (slot.kind != ValueKind::random) return Objection::none;
  // The sum of a body that has come is bound already, to that of this run's.
  if (!variable.sum_of.empty() && variable.sum_of[0] != request_.sent.index && playback_.used(variable.sum_of[0]))
    return Objection::sum;
  const Occurrence& first = variable.first_sent;
  const bool is_first = request_.is_duplex ? first.index == request_.sent.index : first == request_.sent;
  if (is_first) return may_introduce(twin) ? Objection::none : Objection::not_introduced;
  // Of requests that were under way together, any may come first.
  const bool overlaps = first.chunk == 0 && !request_.is_message() && !variable.requests.empty() &&
                        request_.sent.time_ns < playback_.chronology().answered(
                                                    first.index, playback_.recording().timing(first.index).wait_ns);
  const auto may_create = [&](std::uint32_t other) { return index_.requests[other].may_create; };
  return overlaps && request_.may_create && may_create(variable.requests[0]) ? Objection::none
                                                                             : Objection::not_introduced;
}

bool Judge::is_issued(const Slot& slot) const {
  constexpr std::int64_t same_moment = 2;
  if (slot.variable == Slot::no_variable || !index_.variables[slot.variable].was_issued()) return false;
  if (slot.kind != ValueKind::time) return !fresh::is_declared(slot.kind) && slot.kind != ValueKind::named;
  // Today's date is in many answers, and two clocks may show one second. Neither is anybody's cursor.
  const fresh::WrittenTime time = fresh::parse_time(slot.text).value_or(fresh::WrittenTime());
  return !time.is_date && (time.nanoseconds != 0 || std::abs(time.seconds - request_.moment.sent) > same_moment);
}

Objection Judge::weigh_time(const Twin& twin) {
  const std::optional<fresh::WrittenTime> recorded = fresh::parse_time(twin.slot->text);
  const std::optional<fresh::WrittenTime> live = fresh::parse_time(twin.live);
  if (!recorded || !live || recorded->spelling != live->spelling) return Objection::unlike;
  if (is_issued(*twin.slot)) {
    // The answer that issued it may have been moved to this run's time.
    return playback_.values().bindings.to_live(twin.slot->text) == twin.live ? Objection::none : Objection::issued;
  }
  std::optional<std::int64_t> off = fresh::deviation(*recorded, request_.moment, *live, clock_.now);
  if (!off && clock_.client_ahead != 0) {
    off = fresh::deviation(*recorded, request_.moment, *live,
                           {clock_.now.sent + clock_.client_ahead, clock_.now.run_age});
  }
  seconds_off = std::max(seconds_off, off.value_or(0));
  return off ? Objection::none : Objection::too_far;
}

Objection Judge::weigh_looks(const Twin& twin) {
  const std::string_view recorded = twin.slot->text;
  const auto unless = [](bool are_alike) { return are_alike ? Objection::none : Objection::unlike; };
  if (twin.slot->kind == ValueKind::call_id || twin.slot->kind == ValueKind::per_request) return Objection::none;
  // These may be any text, which is escaped where it goes.
  if (fresh::is_declared(twin.slot->kind)) return Objection::none;
  if (!is_as_harmless(twin.live, recorded)) return Objection::unsafe;
  switch (twin.slot->kind) {
    case ValueKind::random:
      return unless(fresh::differ_randomly(recorded, twin.live));
    case ValueKind::time:
      return weigh_time(twin);
    case ValueKind::temporary:
      return unless(fresh::are_twin_temporaries(recorded, twin.live));
    case ValueKind::port:
      return unless(host_of(recorded) == host_of(twin.live));
    default:
      return Objection::none;
  }
}

/// Whether the recording knows the live value, which is then a constant or the server's.
bool Judge::is_recorded(const Twin& twin) {
  const std::string_view core = live_core(twin);
  other_variable = index_.values.exactly(core);
  if (other_variable || twin.slot->kind != ValueKind::random) return other_variable.has_value();
  // The first digits of a UUID alone may be another's by chance.
  std::string_view longest;
  fresh::each_long_word(twin.live, [&](std::string_view word) {
    if (word.size() > longest.size() && twin.slot->text.find(word) == std::string::npos) longest = word;
  });
  return !longest.empty() && index_.answers_hold(longest);
}

Objection Judge::weigh(const Twin& twin) {
  const Slot& slot = *twin.slot;
  const bool is_same = twin.live == slot.text;
  const std::string_view core = live_core(twin);
  const auto known = taken_.live_of.find(slot.variable);
  const bool is_bound = known != taken_.live_of.end() && !taken_.given_back.contains(number_);
  const bool is_known_pair =
      is_bound && std::find(known->second.begin(), known->second.end(), core) != known->second.end();
  const bool is_one_to_one = slot.variable != Slot::no_variable && slot.kind != ValueKind::time;
  if (is_one_to_one && !is_known_pair) {
    const bool is_consistent =
        live_of_.try_emplace(slot.variable, core).first->second == core &&
        (variable_of_.try_emplace(core, slot.variable).first->second == slot.variable || fresh::is_declared(slot.kind));
    if (!is_consistent) return Objection::bound_elsewhere;
  }
  if (is_same || is_known_pair) return Objection::none;

  if (is_one_to_one && !fresh::is_declared(slot.kind) && is_recorded(twin)) return Objection::recorded_elsewhere;
  if (const Objection objection = weigh_looks(twin); objection != Objection::none) return objection;
  if (is_one_to_one) {
    if (const Objection objection = weigh_origin(twin); objection != Objection::none) return objection;
    // A request that was answered as it stood shows that the value is the same in this run.
    const std::vector<std::uint32_t>& holders = index_.variables[slot.variable].requests;
    const bool is_constant =
        request_.header.empty() && std::any_of(holders.begin(), holders.end(), [&](std::uint32_t other) {
          const RequestPattern& holder = index_.requests[other];
          return !holder.is_message() && playback_.used(holder.sent.index);
        });
    const bool is_taken = slot.lead.empty() && slot.tail.empty() && taken_.variable_of.contains(std::string(core));
    if (is_bound || is_constant || is_taken) return Objection::bound_elsewhere;
    // This comes last, since it may have to read the project's files.
    if (slot.kind == ValueKind::random && !index_.why_constant(slot.text, twin.live).empty())
      return Objection::constant;
  }
  crosses_times = crosses_times || is_bound;
  novel.push_back(twin);
  return Objection::none;
}

fresh::Binding binding_of(const Twin& twin) {
  const Slot& slot = *twin.slot;
  const formats::Field& field = *twin.field;
  fresh::Binding binding{slot.kind, slot.lead + slot.text + slot.tail, slot.lead + std::string(twin.live) + slot.tail,
                         std::string(field.place)};
  if (!field.name.empty()) binding.where.append(" ").append(field.name);
  if (slot.kind == ValueKind::call_id && field.type == formats::Field::Type::text) {
    binding.recorded = json_string(binding.recorded);
    binding.live = json_string(binding.live);
  }
  if (slot.kind != ValueKind::random || twin.live.size() != slot.text.size() || fresh::starts_with_uuid(slot.text)) {
    return binding;
  }
  // Without the fixed part of a name, since the random part may also stand in others.
  fresh::Range range = fresh::differing_range(slot.text, twin.live);
  const std::size_t word_start = alphanumerics.run_start(slot.text, range.begin, range.begin);
  const std::size_t word_end = alphanumerics.run_end(slot.text, range.end);
  range = {std::min(range.begin, std::max(word_start, slot.core.begin)),
           std::max(range.end, std::min(word_end, slot.core.end))};
  if (range.size() < fresh::shortest_random) return binding;
  binding.recorded = range.of(slot.text);
  binding.live = range.of(twin.live);
  return binding;
}

std::string described(Objection objection, const Twin& twin, const ValueIndex& index) {
  const fresh::Binding binding = binding_of(twin);
  const std::string lead =
      binding.where + ": " + json_string(binding.live.substr(0, fresh::longest_random)) + " looks fresh, but ";
  const auto number_of = [&](Occurrence Variable::* first) {
    return '#' + std::to_string((index.variables[twin.slot->variable].*first).index);
  };
  switch (objection) {
    case Objection::none:
      return lead + "a value is bound only in a request that is otherwise the same, and has not been answered yet";
    case Objection::issued:
      return lead + "the recorded value is the server's: the answer to " + number_of(&Variable::first_answered) +
             " has it first";
    case Objection::not_introduced:
      return lead + "the recorded value is first sent in " + number_of(&Variable::first_sent) +
             ", and binds only there, if that request can create it; match.fresh_fields or fresh_patterns can declare "
             "it";
    case Objection::constant:
      return lead + index.why_constant(twin.slot->text, twin.live) +
             "; match.fresh_fields or fresh_patterns can declare it";
    case Objection::sum:
      return lead + "the recorded value was the sum of the body of #" +
             std::to_string(index.variables[twin.slot->variable].sum_of[0]) + ", and this is not that of this run's";
    case Objection::bound_elsewhere:
      return lead + "it or the recorded value stands for another already";
    case Objection::recorded_elsewhere:
      return lead + "the recording has this very value elsewhere";
    case Objection::too_far:
      return lead + "it lies nearer to now or farther than the recorded time did, or on its other side";
    case Objection::unsafe:
      return lead + "it has quotes or markup that the recorded value lacks";
    default:
      return lead + "it differs from the recorded value in alphabet, length or spelling, or as a word or a number does";
  }
}

}  // namespace ouli::binding
