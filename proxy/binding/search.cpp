#include "proxy/binding/search.hpp"
#include "proxy/fresh/unordered.hpp"

#include <algorithm>

namespace ouli::binding {
namespace {

using fresh::ValueKind;

/// Requests that agree in all but their slots are compared one by one, in recorded order, up to this many.
constexpr std::size_t most_compared = 2048;
/// How far back a read that comes once too often finds its last answer.
constexpr std::size_t most_repeatable = 64;

/// Added to a candidate's rank; lower is better.
constexpr int seconds_a_rank = 10;
constexpr int most_for_deviation = 9;
constexpr int for_same_request_again = 20;
constexpr int for_crossed_times = 25;
constexpr int for_another_read = 40;

formats::Fields as_compared(const match::MatchScope& scope, const fresh::Bindings* bindings, formats::Fields fields) {
  if (bindings != nullptr && !bindings->empty()) {
    for (formats::Field& field : fields.list) {
      if (auto value = bindings->to_recorded(field.value)) field.value = std::move(*value);
      if (auto name = bindings->to_recorded(field.name)) field.name = std::move(*name);
    }
    fields.sort();
  }
  fresh::sort_unordered(scope, fields);
  return fields;
}

/// Looks for the best candidate in the buckets that a live request falls into.
class BucketSearch {
 public:
  BucketSearch(const ValueIndex& index, const Playback& playback, fresh::Taken& taken, const Inquiry& inquiry,
               const std::vector<std::uint32_t>& refused)
      : index_(index), playback_(playback), taken_(taken), inquiry_(inquiry), refused_(refused) {}

  std::optional<BestFit> run() {
    const auto masks = index_.masks.find(inquiry_.hashes.structure());
    if (masks == index_.masks.end()) return std::nullopt;
    for (const Mask& mask : masks->second) {
      const auto bucket = index_.buckets.find(inquiry_.hashes.under(mask));
      if (bucket != index_.buckets.end()) search(bucket->first, bucket->second);
    }
    const auto again = taken_.request_of.find(inquiry_.digest);
    if (again != taken_.request_of.end() && !is_refused(again->second)) {
      offer({again->second, for_same_request_again, {}});
    }
    return std::move(best_);
  }

 private:
  bool is_refused(std::uint32_t number) const {
    return std::find(refused_.begin(), refused_.end(), number) != refused_.end();
  }

  bool is_spent(std::uint32_t number) const {
    const RequestPattern& request = index_.requests[number];
    return taken_.requests.contains(number) || (!request.is_message() && playback_.used(request.sent.index));
  }

  void search(std::uint64_t key, const std::vector<std::uint32_t>& bucket) {
    std::size_t& cursor = taken_.cursors[key];
    while (cursor < bucket.size() && is_spent(bucket[cursor])) ++cursor;
    compared_ = 0;
    has_found_ = false;
    for (std::size_t at = cursor; at < bucket.size() && goes_on(); ++at) {
      // A value that the recording knows leads straight to the requests that have it.
      const std::optional<std::uint32_t> lead = consider(bucket[at]);
      if (!lead || !followed_.insert(*lead).second) continue;
      for (const std::uint32_t number : index_.variables[*lead].requests) {
        if (goes_on() && std::binary_search(bucket.begin(), bucket.end(), number)) consider(number);
      }
    }
    compared_ = 0;
    for (std::size_t back = 1; back <= std::min(cursor, most_repeatable) && goes_on(); ++back)
      consider(bucket[cursor - back]);
  }

  /// False at the first field that does not fit, or value that may not be bound.
  bool fits(const RequestPattern& request, Judge& judge) const {
    std::vector<Twin> twins;
    for (const FieldPattern& field : request.fields) {
      twins.clear();
      if (!align(inquiry_.scope, field, inquiry_.fields.list[field.number], twins)) return false;
      for (const Twin& twin : twins) {
        if (judge.weigh(twin) != Objection::none) return false;
      }
    }
    return true;
  }

  bool goes_on() const { return !has_found_ && compared_ < most_compared; }

  std::optional<std::uint32_t> consider(std::uint32_t number) {
    const RequestPattern& request = index_.requests[number];
    const bool is_repeat = is_spent(number);
    if ((is_repeat && !request.may_repeat) || is_refused(number)) return std::nullopt;
    const std::optional<int> rank = inquiry_.rank(request);
    if (!rank) return std::nullopt;
    ++compared_;
    Judge judge(index_, playback_, taken_, number, request, inquiry_.clock);
    if (!fits(request, judge)) return judge.other_variable;
    const auto is_passing = [](const Twin& twin) {
      return twin.slot->kind == ValueKind::time || twin.slot->variable == Slot::no_variable;
    };
    if (is_repeat && !std::all_of(judge.novel.begin(), judge.novel.end(), is_passing)) return std::nullopt;
    const int penalty = is_repeat ? for_another_read : judge.crosses_times ? for_crossed_times : 0;
    const auto off = static_cast<int>(std::min<std::int64_t>(judge.seconds_off / seconds_a_rank, most_for_deviation));
    has_found_ = *rank + penalty + off == 0;
    offer({number, *rank + penalty + off, std::move(judge.novel)}, is_repeat);
    return std::nullopt;
  }

  /// Among equals the first is taken, and the last is repeated.
  void offer(BestFit candidate, bool is_repeat = false) {
    if (!best_ || candidate.rank < best_->rank ||
        (candidate.rank == best_->rank && (candidate.number > best_->number) == is_repeat)) {
      best_ = std::move(candidate);
    }
  }

  const ValueIndex& index_;
  const Playback& playback_;
  fresh::Taken& taken_;
  const Inquiry& inquiry_;
  const std::vector<std::uint32_t>& refused_;
  std::unordered_set<std::uint32_t> followed_;
  std::optional<BestFit> best_;
  std::size_t compared_ = 0;
  bool has_found_ = false;
};

}  // namespace

Inquiry::Inquiry(const Policy& policy, const Playback& playback, const LiveRequest& live, bool translates)
    : head(live.head),
      scope(playback.scope(head)),
      fields(as_compared(scope, translates ? &playback.values().bindings : nullptr,
                         request_fields(policy.matcher, head, live.body))),
      hashes(fields.list, seed),
      digest(live.fingerprint),
      clock(live.clock) {}

Inquiry::Inquiry(const Policy& policy, const Playback& playback, const LiveMessage& live)
    : head(live.call),
      seed(seed_of_call(live.call_fingerprint)),
      scope(playback.scope(head)),
      fields(as_compared(scope, &playback.values().bindings,
                         message_fields(policy.matcher, head, live.opcode, live.data))),
      hashes(fields.list, seed),
      digest(chain_hash(live.digest, live.call_fingerprint)),
      clock(live.clock) {}

std::optional<BestFit> best_fit(const ValueIndex& index, const Playback& playback, fresh::Taken& taken,
                                const Inquiry& inquiry, const std::vector<std::uint32_t>& refused) {
  return BucketSearch(index, playback, taken, inquiry, refused).run();
}

}  // namespace ouli::binding
