// Alike requests make things that nothing tells apart, such as creates from a thread pool or of different tests. Which
// stands for which stays open until a later request names one, and is changed where only that makes it fit.
#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/binding/binder.hpp"
#include "proxy/binding/holes.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

using fresh::ValueKind;

constexpr std::size_t most_open_creates = 64;
constexpr std::size_t most_siblings = 512;
constexpr std::size_t most_compared_stories = 1024;
constexpr std::uint64_t longest_created_answer = 64 << 10;

/// Two recorded texts that change places.
struct Swap {
  std::string own;
  std::string other;
  bool is_number = false;
};

/// A create as one text: its request, and then its answer.
std::string story_of(Policy& policy, const storage::Recording& recording, std::size_t index) {
  const match::Sample request = recorded_request(policy, recording, index, true);
  std::string story = request.head.target;
  for (const formats::Field& field : binding::request_fields(policy.matcher, request.head, request.body).list)
    story.append(" ").append(field.name).append(" ").append(field.value);
  return story.append("\n").append(find_header(recording.response(index).headers, "location").value_or("")) + '\n' +
         answer_body(recording, index, longest_created_answer);
}

/// A small number is known only by what stands around it: a segment of a path, or its key and the next one.
std::optional<fresh::Range> around_number(std::string_view text, fresh::Range number) {
  if (number.begin > 1 && text[number.begin - 1] == '/')
    return fresh::Range{token_bytes.run_start(text, number.begin - 1, 64), number.end};
  const std::size_t key_end = Alphabet("\": ").run_start(text, number.begin, 4);
  if (key_end == number.begin || key_end == 0) return std::nullopt;
  const std::size_t next = Alphabet("\", \n}").run_end(text, number.end, 16);
  return fresh::Range{token_bytes.run_start(text, key_end, 64), token_bytes.run_end(text, next, 64)};
}

std::vector<binding::Token> tokens_of_story(const match::MatchScope& scope, const fresh::Moment& moment,
                                            const std::string& story) {
  return binding::tokens_of(story, fresh::find_spans(scope, {place::path, {}, story}, moment));
}

/// Nothing where the two differ in more than ids and times. Numbers are ids only where the two raced.
std::optional<std::vector<Swap>> swaps_between(const match::MatchScope& scope, const fresh::Moment& moment,
                                               const std::string& own, const std::string& other,
                                               std::string_view collection) {
  std::vector<Swap> swaps;
  std::optional<Swap> by_path;
  for (const binding::Hole& hole :
       binding::holes_between(own, tokens_of_story(scope, moment, own), other, tokens_of_story(scope, moment, other))) {
    const std::string a(hole.recorded.of(own));
    const std::string b(hole.live.of(other));
    if (hole.kind == ValueKind::time) continue;
    if (hole.kind == ValueKind::random && a.size() == b.size()) {
      swaps.push_back({a, b});
      continue;
    }
    const auto before = around_number(own, hole.recorded);
    const auto after = around_number(other, hole.live);
    if (collection.empty() || !digits.has_all(a) || !digits.has_all(b) || hole.recorded.begin < own.find('\n') ||
        !before || !after)
      return std::nullopt;
    swaps.push_back({std::string(before->of(own)), std::string(after->of(other)), true});
    if (!by_path) by_path = {std::string(collection) + a, std::string(collection) + b, true};
  }
  const auto is_in_path = [&](const Swap& swap) { return swap.is_number && swap.own.starts_with(collection); };
  if (by_path && std::ranges::none_of(swaps, is_in_path)) swaps.push_back(*by_path);
  std::ranges::sort(swaps, {}, &Swap::own);
  swaps.erase(std::unique(swaps.begin(), swaps.end(), [](const Swap& a, const Swap& b) { return a.own == b.own; }),
              swaps.end());
  return swaps;
}

/// `name` stands for what `swap` has on its own side, or on the other.
fresh::Binding binding_of_swap(const Swap& swap, std::string recorded, std::string live) {
  return {swap.is_number ? ValueKind::counter : ValueKind::random, std::move(recorded), std::move(live)};
}

}  // namespace

std::vector<std::size_t> Binder::siblings_of(std::size_t index) const {
  std::vector<std::size_t> siblings = playback_.alike(playback_.fingerprint(index));
  for (const std::uint32_t number : index_->patterns_of(index)) {
    for (const std::uint32_t other : index_->buckets.at(index_->requests[number].bucket))
      siblings.push_back(index_->requests[other].sent.index);
  }
  std::ranges::sort(siblings);
  siblings.erase(std::unique(siblings.begin(), siblings.end()), siblings.end());
  std::erase(siblings, index);
  siblings.resize(std::min(siblings.size(), most_siblings));
  return siblings;
}

bool Binder::is_settled(std::size_t create, const std::string& value) const {
  const storage::Recording& recording = playback_.recording();
  if (const std::optional<std::uint32_t> variable = index_->values.exactly(value)) {
    return std::ranges::any_of(index_->variables[*variable].requests, [&](std::uint32_t holder) {
      const std::size_t index = index_->requests[holder].sent.index;
      return index != create && playback_.used(index);
    });
  }
  for (std::size_t index = create + 1; index < std::min(recording.size(), create + most_siblings); ++index) {
    const storage::RequestGlance request = recording.glance(index);
    const std::string_view target = request.target;
    const std::size_t at = target.find(value);
    if (at != target.npos && digits.run_end(target, at + value.size()) == at + value.size() && playback_.used(index))
      return true;
  }
  return false;
}

bool Binder::fits_with(const fresh::Bindings& swapped, const LiveRequest& as_recorded, Mode mode) {
  const std::optional<Translation> other = translated(policy_.matcher, swapped, as_recorded);
  if (!other || playback_.offers(other->fingerprint, mode)) return other.has_value();
  const LiveRequest live{other->head,
                         other->body ? std::optional<std::string_view>(*other->body) : as_recorded.body,
                         {},
                         other->fingerprint,
                         as_recorded.clock};
  binding::Inquiry inquiry(policy_, playback_, live, /*translates=*/false);
  inquiry.rank = [](const binding::RequestPattern& /*request*/) { return 0; };
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  return binding::best_fit(*index_, playback_, run.taken, inquiry, {}).has_value();
}

bool Binder::pair_late(const LiveRequest& as_recorded, Mode mode) {
  const storage::Recording& recording = playback_.recording();
  if (!as_recorded.body || playback_.is_strict_in(mode)) return false;
  const std::vector<Use> uses = playback_.uses();
  std::vector<std::size_t> creates;
  for (std::size_t index = 0; index < uses.size(); ++index) {
    if (uses[index].first != 0 && !is_safe_method(recording.summary(index).method)) creates.push_back(index);
  }
  std::ranges::sort(creates, std::greater(), [&](std::size_t index) { return uses[index].first; });
  creates.resize(std::min(creates.size(), most_open_creates));
  const auto names = [&](std::string_view text) {
    return as_recorded.head.target.find(text) != std::string::npos ||
           as_recorded.body->find(text) != std::string_view::npos;
  };
  std::size_t compared = 0;
  for (const std::size_t own : creates) {
    const std::vector<std::size_t> siblings = siblings_of(own);
    const RequestHead head = recording.request(own);
    if (siblings.empty() || playback_.is_read(own) || kind_of(head) != Kind::plain ||
        head.host != as_recorded.head.host)
      continue;
    const std::string story = story_of(policy_, recording, own);
    const fresh::Moment moment{playback_.chronology().unix_time(own)};
    const auto may_be_named = [&](const binding::Token& token) {
      const std::string_view text = token.range.of(story);
      return (token.kind == ValueKind::random || digits.has_all(text)) && names(text);
    };
    if (std::ranges::none_of(tokens_of_story(playback_.scope(head), moment, story), may_be_named)) continue;
    const std::string_view path = path_of(head.target);
    const std::string collection = std::string(path.substr(path.rfind('/') + 1)) + '/';
    for (const std::size_t other : siblings) {
      if (++compared > most_compared_stories) return false;
      const bool raced = playback_.chronology().has_raced(own) || playback_.chronology().has_raced(other);
      const auto swaps = swaps_between(playback_.scope(head), moment, story, story_of(policy_, recording, other),
                                       raced ? collection : "");
      if (!swaps) continue;
      if (std::ranges::none_of(*swaps, names, &Swap::own) ||
          std::ranges::any_of(*swaps, [&](const Swap& swap) { return is_settled(own, swap.own); }))
        break;
      fresh::Bindings swapped;
      for (const Swap& swap : *swaps) {
        swapped.add(binding_of_swap(swap, swap.own, swap.other));
        swapped.add(binding_of_swap(swap, swap.other, swap.own));
      }
      if (std::ranges::any_of(*swaps, [&](const Swap& swap) { return is_settled(other, swap.other); }) ||
          !fits_with(swapped, as_recorded, mode))
        continue;
      std::vector<fresh::Binding> changed;
      const fresh::Bindings& bindings = playback_.values().bindings;
      for (const Swap& swap : *swaps) {
        changed.push_back(binding_of_swap(swap, swap.own, bindings.to_live(swap.other).value_or(swap.other)));
        changed.push_back(binding_of_swap(swap, swap.other, bindings.to_live(swap.own).value_or(swap.own)));
      }
      change_places(own, other, changed);
      return true;
    }
  }
  return false;
}

void Binder::change_places(std::size_t own, std::size_t other, const std::vector<fresh::Binding>& changed) {
  fresh::RunValues& run = playback_.values();
  const MutexLock lock(run.mutex);
  const bool both_came = playback_.used(other);
  for (std::size_t at = 0; at < changed.size(); ++at) {
    const fresh::Binding& binding = changed[at];
    run.bindings.add(binding);
    const std::optional<std::uint32_t> variable = index_->values.exactly(binding.recorded);
    if (!variable || index_->variables[*variable].was_issued()) continue;
    run.taken.live_of.erase(*variable);
    // The create that has yet to come will bind the value that was given up.
    if (both_came || at % 2 == 1) {
      run.taken.live_of[*variable] = {binding.live};
      run.taken.variable_of[binding.live] = *variable;
    }
  }
  if (!both_came) {
    for (const std::uint32_t number : index_->patterns_of(own)) run.taken.requests.erase(number);
    run.taken.cursors.clear();
  }
  playback_.swap_uses(own, other);
  run.has_swaps = true;
}

}  // namespace ouli
