#include "proxy/binding/binder.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

using binding::Inquiry;
using binding::Judge;
using binding::Objection;
using binding::RequestPattern;
using binding::Twin;
using fresh::ValueKind;

constexpr std::int64_t minute = 60;
constexpr std::size_t most_calls_under_way = 64;
constexpr std::size_t most_refused = 16;
constexpr std::size_t most_summed_fields = 256;
constexpr std::size_t most_respelled_ids = 256;
constexpr std::size_t most_objections = 5;
constexpr std::size_t most_values_of_a_time = 64;

void commit(const binding::ValueIndex& index, fresh::RunValues& run, const std::vector<Twin>& novel,
            std::vector<fresh::Binding>& made) OULI_REQUIRES(run.mutex) {
  made.reserve(made.size() + novel.size());
  for (const Twin& twin : novel) {
    if (twin.slot->variable != binding::Slot::no_variable) {
      const std::string core(binding::live_core(twin));
      Strings& values = run.taken.live_of[twin.slot->variable];
      if (std::find(values.begin(), values.end(), core) != values.end()) continue;
      // A poll that goes on gives one time ever new values.
      if (twin.slot->kind != ValueKind::time || values.size() >= most_values_of_a_time) values.clear();
      values.push_back(core);
      if (twin.slot->kind != ValueKind::time) run.taken.variable_of[core] = twin.slot->variable;
    }
    fresh::Binding& binding = made.emplace_back(binding::binding_of(twin));
    // A part of it may have been bound before, such as a UUID's first digits, and reads as recorded here.
    if (binding.kind == ValueKind::random) binding.live = run.bindings.to_live(binding.live).value_or(binding.live);
    // A bulk request's ids get the other spellings only where the recording has one.
    const bool is_one_spelling = novel.size() > most_respelled_ids && binding.kind == ValueKind::random &&
                                 !index.variables[twin.slot->variable].is_respelled &&
                                 binding.recorded == twin.slot->core.of(twin.slot->text) &&
                                 !fresh::needs_escapes(binding.recorded);
    is_one_spelling ? run.bindings.add_as_written(binding) : run.bindings.add(binding);
    if (twin.slot->kind == ValueKind::call_id) run.has_call_ids = true;
  }
}

formats::Field header_field(const fresh::Bindings& bindings, const RequestPattern& header, const RequestHead& live) {
  const std::string_view sent = find_header(live.headers, header.header).value_or("");
  return {place::header, header.header, bindings.to_recorded(sent).value_or(std::string(sent))};
}

/// A path's slots are found once its escapes are undone, and that must not make an escaped slash a bare one.
bool has_same_segments(const RequestPattern& request, const RequestHead& recorded, const RequestHead& live) {
  const auto has_slot = [&](const std::string& segment) {
    return std::ranges::any_of(request.fields, [&](const binding::FieldPattern& field) {
      return std::ranges::any_of(field.slots, [&](const binding::Slot& slot) {
        return segment.find(slot.text) != std::string::npos || slot.text.find('/' + segment) != std::string::npos;
      });
    });
  };
  return std::ranges::equal(split_list(path_of(recorded.target), '/'), split_list(path_of(live.target), '/'),
                            [&](std::string_view then, std::string_view now) {
                              const std::string segment = percent_decode(then);
                              return segment == percent_decode(now) || has_slot(segment);
                            });
}

}  // namespace

void Binder::prepare() {
  std::call_once(prepared_, [this] {
    playback_.index_writes();
    index_ = std::make_unique<binding::ValueIndex>(policy_, playback_);
    ready_.store(true, std::memory_order_release);
  });
}

std::optional<Resolution> Binder::resolve(const Inquiry& inquiry) {
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  for (std::vector<std::uint32_t> refused; refused.size() < most_refused;) {
    const std::optional<binding::BestFit> best = binding::best_fit(*index_, playback_, run.taken, inquiry, refused);
    if (!best) break;
    const RequestPattern& request = index_->requests[best->number];
    if (!inquiry.accept(request)) {
      refused.push_back(best->number);
      continue;
    }
    Resolution resolution{
        best->number, request.is_message() ? request.message : playback_.fingerprint(request.sent.index), request.sent};
    commit(*index_, run, best->novel, resolution.made);
    if (run.taken.requests.insert(best->number).second) run.taken.request_of[inquiry.digest] = best->number;
    run.taken.given_back.erase(best->number);
    return resolution;
  }
  return std::nullopt;
}

Binder::Doubt Binder::doubt_in(std::size_t index) const {
  constexpr std::size_t searched_bytes = 4 << 10;
  Doubt doubt = doubts_[index].load(std::memory_order_relaxed);
  if (doubt != Doubt::unknown) return doubt;
  const storage::RequestGlance request = playback_.recording().glance(index);
  const std::int64_t then = playback_.chronology().unix_time(index);
  doubt = fresh::may_have_call_id(request.body.substr(0, searched_bytes)) ? Doubt::call_id : Doubt::none;
  for (const std::string_view text : {request.target, request.body.substr(0, searched_bytes)}) {
    fresh::each_time(text, [&](std::size_t /*at*/, const fresh::WrittenTime& time) {
      if (fresh::is_near(time, {then}) && (time.is_date || (time.seconds % minute == 0 && time.nanoseconds == 0)))
        doubt = Doubt::date;
    });
  }
  return doubts_[index] = doubt;
}

// A day later, the request for yesterday has the fingerprint of the recorded one for today. And where a counter of
// calls is one ahead, the first poll has that of the second.
bool Binder::may_mean_another(std::size_t first) const {
  const Doubt doubt = doubt_in(first);
  if (doubt == Doubt::date) return std::time(nullptr) / minute != playback_.chronology().unix_time(first) / minute;
  if (doubt != Doubt::call_id || first == 0 || playback_.used(first - 1) || playback_.used(first)) return false;
  // A call that came with its recorded id shows that the counter is in step.
  for (std::size_t index = first - std::min(first, most_calls_under_way); index < first; ++index) {
    if (doubt_in(index) == Doubt::call_id && playback_.used(index)) return false;
  }
  return !ready() || follows_its_like(first);
}

bool Binder::follows_its_like(std::size_t index) const {
  const auto bucket_of = [this](std::uint32_t number) { return index_->requests[number].bucket; };
  return std::ranges::equal(index_->patterns_of(index - 1), index_->patterns_of(index), {}, bucket_of, bucket_of);
}

bool Binder::has_constant_date(std::size_t index) const {
  bool is_written = false;
  for (const std::uint32_t number : index_->patterns_of(index)) {
    binding::each_slot(index_->requests[number], [&](const binding::Slot& slot) {
      is_written = is_written || (slot.kind == ValueKind::time && policy_.constants.is_in_files(slot.text));
    });
  }
  return is_written;
}

bool Binder::is_as_recorded(const Digest& fingerprint, Mode mode) const {
  const fresh::RunValues& run = playback_.values();
  const std::optional<std::size_t> first = playback_.first_with(fingerprint);
  return first && !run.has_call_ids && !run.has_swaps && !may_mean_another(*first) &&
         (policy_.settings.order != Order::strict || playback_.offers(fingerprint, mode));
}

Unified Binder::unify_once(const LiveRequest& live, Mode mode) {
  Unified unified{live.fingerprint, translated(policy_.matcher, playback_.values().bindings, live)};
  if (unified.translation) unified.fingerprint = unified.translation->fingerprint;
  const std::optional<std::size_t> same =
      playback_.offers(unified.fingerprint, mode) ? playback_.first_with(unified.fingerprint) : std::nullopt;
  const bool is_exact = same && !playback_.values().has_call_ids;
  if (index_->requests.empty() || (is_exact && !may_mean_another(*same))) return unified;
  Inquiry inquiry(policy_, playback_, live);
  rank_requests(inquiry, live, mode);
  if (is_exact) {
    // The project's files are read only where the two readings differ.
    fresh::RunValues& run = playback_.values();
    MutexLock lock(run.mutex);
    const std::optional<binding::BestFit> best = binding::best_fit(*index_, playback_, run.taken, inquiry, {});
    lock.unlock();
    if (!best || playback_.fingerprint(index_->requests[best->number].sent.index) == unified.fingerprint ||
        has_constant_date(*same)) {
      if (playback_.used(*same) && !run.has_shift) doubts_[*same] = Doubt::none;
      return unified;
    }
  }
  unified.resolution = resolve(inquiry);
  if (unified.resolution) unified.fingerprint = unified.resolution->digest;
  return unified;
}

Unified Binder::unify(const LiveRequest& live, Mode mode) {
  assert(ready());
  Unified unified = unify_once(live, mode);
  if (playback_.offers(unified.fingerprint, mode)) return unified;
  const std::optional<Translation>& other = unified.translation;
  const LiveRequest as_recorded{other ? other->head : live.head,
                                other && other->body ? std::optional<std::string_view>(*other->body) : live.body,
                                live.ending, unified.fingerprint, live.clock};
  return pair_late(as_recorded, mode) ? unify_once(live, mode) : unified;
}

void Binder::rank_requests(Inquiry& inquiry, const LiveRequest& live, Mode mode) {
  inquiry.rank = [this, mode](const RequestPattern& request) -> std::optional<int> {
    const Playback::Fitness fitness = playback_.fitness(request.sent.index, mode, !request.is_numbered);
    if (fitness == Playback::Fitness::none) return std::nullopt;
    if (fitness == Playback::Fitness::early) return binding::rank_before_write;
    return fitness == Playback::Fitness::due ? 0 : binding::rank_of_other_state;
  };
  // A body that is too long to be read must be the recorded one.
  inquiry.accept = [this, &live](const RequestPattern& request) {
    const bool has_escapes = path_of(live.head.target).find('%') != std::string_view::npos;
    if (has_escapes && !has_same_segments(request, playback_.recording().request(request.sent.index), live.head))
      return false;
    if (live.body) return true;
    const RequestHead head = recorded_request(policy_, playback_.recording(), request.sent.index, false).head;
    return !live.ending.empty() &&
           policy_.matcher.fingerprint_with(head, live.ending) == playback_.fingerprint(request.sent.index);
  };
}

std::optional<Resolution> Binder::resolve(const LiveMessage& live, const MessageRank& rank,
                                          const std::function<bool(const Digest&)>& accept) {
  if (index_->requests.empty() || live.data.size() > policy_.settings.limits.canonical_bytes) return std::nullopt;
  Inquiry inquiry(policy_, playback_, live);
  inquiry.rank = [&](const RequestPattern& request) { return rank(request.sent.index, request.message); };
  inquiry.accept = [&](const RequestPattern& request) { return accept(request.message); };
  return resolve(inquiry);
}

void Binder::give_back(const Resolution& resolution) {
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  run.taken.requests.erase(resolution.number);
  run.taken.given_back.insert(resolution.number);
  run.taken.cursors.clear();
}

bool Binder::may_bind_headers(std::size_t index, const RequestHead& live, bool is_repeat) const {
  if (ready()) return index_->headers.contains(index);
  if (is_repeat) return false;
  const storage::Recording& recording = playback_.recording();
  const Headers recorded = recording.request(index).headers;
  return std::any_of(recorded.begin(), recorded.end(), [&](const Header& header) {
    if (header.value.size() < fresh::shortest_random) return false;
    const std::string_view twin = find_header(live.headers, header.name).value_or(header.value);
    return twin != header.value && binding::is_bindable_header(header.name) &&
           policy_.matcher.scope(live).binds_fresh_values() &&
           std::any_of(twin.begin(), twin.end(), [](char c) { return c >= '0' && c <= '9'; });
  });
}

std::vector<fresh::Binding> Binder::bind_headers(std::size_t index, const RequestHead& live,
                                                 const binding::LiveClock& clock, fresh::Substitutions& mirrored) {
  std::vector<fresh::Binding> made;
  const auto headers = index_->headers.find(index);
  if (headers == index_->headers.end()) return made;
  const match::MatchScope scope = playback_.scope(live);
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  for (const RequestPattern& header : headers->second) {
    const formats::Field field = header_field(run.bindings, header, live);
    std::vector<Twin> twins;
    if (!binding::align(scope, header.fields[0], field, twins)) continue;
    Judge judge(*index_, playback_, run.taken, binding::Slot::no_variable, header, clock);
    for (const Twin& twin : twins) {
      if (twin.slot->variable == binding::Slot::no_variable) continue;
      const binding::Variable& variable = index_->variables[twin.slot->variable];
      if (variable.is_in_several || !variable.requests.empty()) {
        judge.weigh(twin);
      } else if (twin.live != twin.slot->text && variable.first_answered != binding::Occurrence() &&
                 judge.weigh_looks(twin) == Objection::none) {
        fresh::add_to_live(mirrored, made.emplace_back(binding::binding_of(twin)));
      }
    }
    commit(*index_, run, judge.novel, made);
  }
  return made;
}

bool Binder::may_bind_header(std::size_t index, const RequestHead& live, std::string_view name,
                             const binding::LiveClock& clock) {
  if (!ready() || !index_->headers.contains(index)) return false;
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  return std::ranges::any_of(index_->headers.at(index), [&](const RequestPattern& header) OULI_REQUIRES(run.mutex) {
    const formats::Field field = header_field(run.bindings, header, live);
    std::vector<Twin> twins;
    Judge judge(*index_, playback_, run.taken, binding::Slot::no_variable, header, clock);
    return iequals(header.header, name) && binding::align(playback_.scope(live), header.fields[0], field, twins) &&
           std::ranges::all_of(twins, [&](const Twin& twin) { return judge.weigh(twin) == Objection::none; });
  });
}

std::optional<Finding> Binder::broken_sum(std::size_t index, const RequestHead& live, std::string_view sent) {
  const auto sums = index_->sums.find(index);
  if (sums == index_->sums.end()) return std::nullopt;
  const Strings texts = hashable_texts(policy_.matcher, live, live.headers,
                                       decoded_body(live.headers, sent, policy_.settings.limits.canonical_bytes));
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  for (const binding::Sum& sum : sums->second) {
    const std::size_t announcer = index_->variables[sum.variable].first_sent.index;
    // Sums of the same bytes in two requests stand for each other only while those bytes do not vary.
    const bool is_known = announcer == index || (announcer < index && playback_.used(announcer));
    if (!is_known || sum.text >= texts.size() || index != index_->variables[sum.variable].sum_of[0]) continue;
    const std::string told = run.bindings.to_live(sum.recorded).value_or(sum.recorded);
    const std::string right = sum.spellings_of(texts[sum.text]).at(sum.spelling);
    if (told != right) {
      return Finding{{"sum", std::string(sum.algorithm), sum.recorded, told},
                     "#" + std::to_string(announcer) + " gives the sum of this request's content, which is " + right};
    }
  }
  return std::nullopt;
}

void Binder::bind_digests(std::size_t index, const LiveRequest& live) {
  if (!live.body || live.body->empty()) return;
  const match::Sample recorded = recorded_request(policy_, playback_.recording(), index, true);
  if (recorded.body == *live.body) return;
  fresh::Bindings& bindings = playback_.values().bindings;
  if (fresh::is_opaque(recorded.body)) bindings.add_body(recorded.body, std::string(*live.body));
  bindings.add_digests(recorded.body, *live.body);
  // The sums of so many fields would take far more memory than the fields.
  const auto is_crowded = [&](std::uint32_t number) {
    return index_->requests[number].field_count > most_summed_fields;
  };
  if (ready() && std::ranges::any_of(index_->patterns_of(index), is_crowded)) return;
  Strings before = hashable_texts(policy_.matcher, recorded.head, recorded.head.headers, recorded.body);
  const Strings after = hashable_texts(policy_.matcher, live.head, live.head.headers, *live.body);
  if (before.size() != after.size() || before.size() > most_summed_fields) before.resize(1);
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (before[i] == after[i] || (i > 0 && before[i].size() == recorded.body.size())) continue;
    if (i > 0) bindings.add_digests(before[i], after[i]);
    const auto old_bytes = fresh::opened_base64(before[i]);
    if (const auto new_bytes = fresh::opened_base64(after[i]); old_bytes && new_bytes)
      bindings.add_digests(*old_bytes, *new_bytes);
  }
}

Strings Binder::objections(std::size_t index, const Inquiry& inquiry) {
  Strings sentences;
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  for (const std::uint32_t number : index_->patterns_of(index)) {
    if (!sentences.empty()) break;
    const RequestPattern* request = &index_->requests[number];
    const bool has_arrived = request->is_message() && run.taken.requests.contains(number);
    if (request->structure != inquiry.hashes.structure() || has_arrived) continue;
    Judge judge(*index_, playback_, run.taken, number, *request, inquiry.clock);
    for (const binding::FieldPattern& field : request->fields) {
      std::vector<Twin> twins;
      if (!binding::align(inquiry.scope, field, inquiry.fields.list[field.number], twins)) continue;
      for (const Twin& twin : twins) {
        const Objection objection = judge.weigh(twin);
        const bool looks_fresh = objection != Objection::unlike || twin.slot->kind != ValueKind::random ||
                                 fresh::is_surely_random(twin.live);
        if (twin.live == twin.slot->text || !looks_fresh || sentences.size() == most_objections) continue;
        sentences.push_back(binding::described(objection, twin, *index_));
      }
    }
  }
  if (std::string archive = archive_remark(inquiry.fields); !archive.empty()) sentences.push_back(std::move(archive));
  return sentences;
}

Strings Binder::objections(std::size_t index, const LiveRequest& live) {
  return objections(index, Inquiry(policy_, playback_, live));
}

Strings Binder::objections(std::size_t index, const LiveMessage& live) {
  return objections(index, Inquiry(policy_, playback_, live));
}

}  // namespace ouli
