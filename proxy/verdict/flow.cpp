#include "proxy/verdict/flow.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/advice.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "proxy/recordings/unstated.hpp"
#include "proxy/verdict/steps.hpp"

namespace ouli::verdict {
namespace {

constexpr std::size_t most_flow_findings = 20;
/// How many requests before or after one are looked at for the same thing.
constexpr std::size_t reach = 100;
/// Threads overlap only now and then, so an overlap this close counts.
constexpr std::size_t reach_of_a_race = 2;
constexpr std::uint64_t longest_searched_answer = 256 << 10;

std::string times_text(std::uint64_t count) {
  return count == 1 ? "once" : count == 2 ? "twice" : std::to_string(count) + " times";
}

class FlowCheck {
 public:
  FlowCheck(Policy& policy, const Playback& playback, const RunFacts& facts)
      : policy_(policy), playback_(playback), facts_(facts), uses_(playback.uses()), order_(uses_.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::stable_sort(order_, {}, [&](std::size_t index) { return playback.chronology().sent(index); });
    std::erase_if(order_, [&](std::size_t index) { return Unstated::of(recording_, index).is_imported(); });
  }

  std::vector<FlowFinding> findings() {
    find_repeated();
    if (facts_.is_whole) find_unsent();
    if (!facts_.is_strict) find_reordered();
    return std::move(found_);
  }

 private:
  bool was_sent(std::size_t index) const { return uses_[index].first != 0; }
  bool is_full() const { return found_.size() == most_flow_findings; }

  const Step& step(std::size_t index) {
    playback_.index_writes();
    return steps_.try_emplace(index, policy_, playback_, index).first->second;
  }

  /// Which run of auto mode added it. The code of two runs may differ, so their requests have no order.
  std::string_view take_of(std::size_t index) const {
    return recording_.extension(index, storage::ExtensionTag::appended).value_or("");
  }

  Reference reference(std::size_t index) {
    const RequestHead& request = step(index).request;
    return {index, request.method, url_of(request), recording_.summary(index).status};
  }

  void add(FlowFinding::Kind kind, std::size_t index, std::string finding) {
    const RequestHead& request = step(index).request;
    Rule rule{
        .host = request.host, .path = match::glob_of_operation(path_of(request.target)), .method = request.method};
    rule.match.flow = false;
    found_.push_back({kind, index, request,
                      MissReport{.reason = MissKind::flow,
                                 .method = request.method,
                                 .url = url_of(request),
                                 .finding = std::move(finding),
                                 .nearest = reference(index),
                                 .config = match::toml_of(rule),
                                 .hint = "if the code was meant to change, record it again in the mode record"}});
  }

  void find_repeated() {
    for (const std::size_t index : order_) {
      const std::string_view method = recording_.summary(index).method;
      if (uses_[index].times < 2 || (method != "POST" && method != "PATCH") || is_full()) continue;
      const Step& write = step(index);
      if (!write.counts || !write.is_write || write.has_idempotency_token) continue;
      const std::vector<std::size_t> alike = playback_.alike(playback_.fingerprint(index));
      std::uint64_t sent = 0;
      for (const std::size_t other : alike) sent += uses_[other].times;
      if (sent > alike.size())
        add(FlowFinding::Kind::repeated, index,
            "was sent " + times_text(sent) + ", and recorded " + times_text(alike.size()));
    }
  }

  /// Whether other code took its place: a later run of auto mode recorded the same operation, which was sent.
  bool is_superseded(const Step& write) {
    if (!appended_) {
      appended_.emplace();
      for (const std::size_t index : order_) {
        if (was_sent(index) && !take_of(index).empty()) (*appended_)[loose_operation(step(index))] = index;
      }
    }
    const auto later = appended_->find(loose_operation(write));
    return later != appended_->end() && later->second > write.index && take_of(later->second) != take_of(write.index);
  }

  static std::string loose_operation(const Step& step) {
    return step.request.method + step.request.host + match::glob_of_operation(path_of(step.request.target)) +
           step.operation;
  }

  bool shows(std::size_t answer, const Step& write) {
    const std::string body = answer_body(recording_, answer, longest_searched_answer);
    return std::ranges::any_of(split_list(path_of(write.request.target), '/'), [&](std::string_view segment) {
      return write.names.contains(std::string(segment)) && body.find(segment) != std::string::npos;
    });
  }

  /// A replayed request that found what the write at this place left. Where reads were left out with the write, a whole
  /// test may have been, and then only a read of that very thing tells.
  std::optional<std::size_t> witness_of(std::size_t place, std::size_t next_sent, bool may_be_a_test) {
    for (std::size_t at = next_sent; at < std::min(order_.size(), place + reach); ++at) {
      if (!was_sent(order_[at]) || take_of(order_[at]) != take_of(order_[place])) continue;
      const Step& write = step(order_[place]);
      const Step& later = step(order_[at]);
      if (!write.is_write || !write.counts) break;
      if (later.is_write && later.path == write.path && later.request.method == "PUT") break;
      if (may_be_a_test) {
        if (!later.is_write && later.path == write.path && write.request.method != "POST") return later.index;
        continue;
      }
      if (write.is_same_operation(later) && write.request.method == "POST") continue;
      if (write.conflicts_with(later) || write.shares_id_with(later)) return later.index;
      if (!later.is_write && later.request.host == write.request.host && shows(later.index, write)) return later.index;
    }
    return std::nullopt;
  }

  /// A logout may be left out, unless a replayed answer refuses the token that it ended.
  std::optional<std::size_t> refusal_after_logout(std::size_t place, std::size_t next_sent) {
    const auto tokens = [&](std::size_t index) {
      return SecretNotes::of(recording_, index).value_or(SecretNotes()).tokens;
    };
    const std::size_t logout = order_[place];
    if (next_sent == order_.size() || !is_logout(step(logout).request) || tokens(logout).empty()) return std::nullopt;
    const std::size_t later = order_[next_sent];
    const std::uint16_t status = recording_.summary(later).status;
    const bool is_refused = (status == 401 || status == 403) && tokens(later) == tokens(logout);
    return is_refused && policy_.matcher.scope(step(logout).request).checks_flow() ? std::optional(later)
                                                                                   : std::nullopt;
  }

  void find_unsent() {
    for (std::size_t begin = 0, end = 0; begin < order_.size(); begin = end + 1) {
      for (end = begin; end < order_.size() && !was_sent(order_[end]);) ++end;
      const bool is_long = end - begin > reach;
      const auto is_read = [&](std::size_t index) {
        return is_safe_method(recording_.summary(index).method) || !step(index).is_write;
      };
      const bool may_be_a_test = is_long || std::ranges::any_of(std::span(order_).subspan(begin, end - begin), is_read);
      for (std::size_t place = begin; place < end && !is_full(); ++place) report_if_missed(place, end, may_be_a_test);
    }
  }

  void report_if_missed(std::size_t place, std::size_t next_sent, bool may_be_a_test) {
    const std::size_t index = order_[place];
    if (facts_.is_strict) {
      const bool is_exempt = !policy_.matcher.scope(step(index).request).checks_flow() || is_stubbed(step(index));
      if (!is_exempt && !playback_.was_ever_asked(index))
        add(FlowFinding::Kind::unsent, index, "was never sent, and the order is strict");
      return;
    }
    if (is_safe_method(recording_.summary(index).method)) return;
    const std::optional<std::size_t> refusal = refusal_after_logout(place, next_sent);
    const std::optional<std::size_t> witness = refusal ? refusal : witness_of(place, next_sent, may_be_a_test);
    if (!witness && !facts_.is_one_test) return;
    const Step& write = step(index);
    if (!write.is_write || (!write.counts && !refusal) || is_stubbed(write) || is_superseded(write)) return;
    if (is_idempotent_method(write.request.method) && is_made_up_for(place)) return;
    add(FlowFinding::Kind::unsent, index,
        witness ? "was never sent, and the replayed answer to " + reference_text(reference(*witness)) + " came after it"
                : "was never sent, though this test sent it when it was recorded");
  }

  /// The same PUT or DELETE twice leaves what one does, unless another write has undone the first.
  bool is_made_up_for(std::size_t place) {
    const Step& write = step(order_[place]);
    std::uint32_t last_twin = 0;
    for (const std::size_t twin : playback_.alike(playback_.fingerprint(write.index)))
      last_twin = std::max(last_twin, uses_[twin].last);
    const Step* undoing = nullptr;
    for (std::size_t at = place - std::min(place, reach); at < place && last_twin != 0; ++at) {
      if (uses_[order_[at]].last <= (undoing != nullptr ? uses_[undoing->index].last : last_twin)) continue;
      const Step& other = step(order_[at]);
      if (other.is_write && other.counts && other.request.target == write.request.target && other.path == write.path)
        undoing = &other;
    }
    if (undoing == nullptr) return last_twin != 0;
    // In a subset of the tests, it may have stood in for its own twin in a later test.
    const auto is_left_out = [&](std::size_t twin) { return twin > write.index && !was_sent(twin); };
    return std::ranges::any_of(playback_.alike(playback_.fingerprint(undoing->index)), is_left_out);
  }

  bool is_stubbed(const Step& write) const { return facts_.stubbed.contains(operation_text(write.request)); }

  /// Tests that change places take their neighbours along. `sent` are the replayed requests in recorded order.
  bool has_moved_alone(const std::vector<std::size_t>& sent, std::size_t earlier, std::size_t later) {
    const auto beside = [&](std::size_t at, std::ptrdiff_t way) -> std::optional<std::uint32_t> {
      for (at += way; at < sent.size(); at += way) {
        if (step(sent[at]).counts || !step(sent[at]).is_write) return uses_[sent[at]].first;
      }
      return std::nullopt;
    };
    const auto are_in_order = [&](std::size_t at) {
      return beside(at, -1).value_or(0) < beside(at, 1).value_or(UINT32_MAX);
    };
    return (beside(later, -1) > uses_[sent[later]].first && are_in_order(later)) ||
           (beside(earlier, 1).value_or(UINT32_MAX) < uses_[sent[earlier]].first && are_in_order(earlier));
  }

  /// Threads that send alike reads get each other's answers, so the place of one among their writes is chance.
  bool is_read_of_any_thread(const Step& read, std::size_t write) const {
    if (read.is_write || playback_.count_up_to_two(playback_.fingerprint(read.index)) < 2) return false;
    const std::size_t first = std::min(read.index, write);
    const std::size_t last = std::min(std::max(read.index, write) + reach_of_a_race, uses_.size() - 1);
    for (std::size_t index = first - std::min(first, reach_of_a_race); index <= last; ++index) {
      if (playback_.chronology().has_raced(index)) return true;
    }
    return false;
  }

  bool is_out_of_order(std::size_t earlier, std::size_t later) {
    const Chronology& times = playback_.chronology();
    if (uses_[later].first > uses_[earlier].first || take_of(earlier) != take_of(later) ||
        times.answered(earlier, times.end_offset(earlier)) > times.sent(later) ||
        (is_safe_method(recording_.summary(earlier).method) && is_safe_method(recording_.summary(later).method)))
      return false;
    const Step& first = step(earlier);
    const Step& second = step(later);
    // A read that was added before the write comes again after it.
    if (!first.counts || !second.counts || (!second.is_write && uses_[later].last > uses_[earlier].first)) return false;
    if (is_read_of_any_thread(first, later) || is_read_of_any_thread(second, earlier)) return false;
    const bool overwrites = facts_.is_one_test && first.request.method == "PUT" &&
                            first.request.target == second.request.target &&
                            playback_.fingerprint(earlier) != playback_.fingerprint(later);
    return (overwrites || !first.is_same_operation(second)) && first.conflicts_with(second);
  }

  void find_reordered() {
    std::vector<std::size_t> sent = order_;
    std::erase_if(sent, [&](std::size_t index) { return !was_sent(index); });
    std::uint32_t latest = 0;
    for (std::size_t later = 0; later < sent.size() && !is_full(); ++later) {
      latest = std::max(latest, uses_[sent[later]].first);
      if (latest == uses_[sent[later]].first) continue;
      for (std::size_t earlier = later; earlier-- > later - std::min(later, reach);) {
        if (!is_out_of_order(sent[earlier], sent[later])) continue;
        if (!facts_.is_one_test && !has_moved_alone(sent, earlier, later)) continue;
        add(FlowFinding::Kind::reordered, sent[later],
            "came before " + reference_text(reference(sent[earlier])) + ", and was recorded after it");
        break;
      }
    }
  }

  Policy& policy_;
  const Playback& playback_;
  const storage::Recording& recording_ = playback_.recording();
  const RunFacts& facts_;
  const std::vector<Use> uses_;
  std::vector<std::size_t> order_;  ///< in which they were sent when they were recorded
  std::map<std::size_t, Step> steps_;
  std::optional<std::map<std::string, std::size_t>> appended_;
  std::vector<FlowFinding> found_;
};

}  // namespace

std::string operation_text(const RequestHead& request) {
  return request.method + ' ' + request.host + match::glob_of_operation(path_of(request.target));
}

std::vector<FlowFinding> check_flow(Policy& policy, const Playback& playback, const RunFacts& facts) {
  return FlowCheck(policy, playback, facts).findings();
}

}  // namespace ouli::verdict
