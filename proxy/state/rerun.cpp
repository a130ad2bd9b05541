#include "proxy/state/rerun.hpp"

#include <numeric>

#include "proxy/base/http.hpp"
#include "proxy/binding/binder.hpp"
#include "proxy/conversation/script.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "proxy/verdict/flow.hpp"
#include "proxy/verdict/request_check.hpp"
#include "storage/common/clock.hpp"

namespace ouli {
namespace {

using storage::Recording;

class Rerunner {
 public:
  Rerunner(Policy& policy, const Recording& old_take, const Recording& new_take)
      : policy_(policy),
        old_(old_take),
        new_(new_take),
        playback_(policy, {std::shared_ptr<void>(), &old_take}, nullptr),
        binder_(policy, playback_) {}

  Rerun run() {
    binder_.prepare();
    const Chronology times(new_);
    std::vector<std::size_t> order(new_.size());
    std::iota(order.begin(), order.end(), 0);
    if (policy_.settings.order != Order::strict) {
      std::stable_sort(order.begin(), order.end(),
                       [&](std::size_t a, std::size_t b) { return times.sent(a) < times.sent(b); });
    }
    is_alike_ = old_.size() == new_.size();
    for (const std::size_t index : order) ask(index, order.front());
    // A stream may hold values that later requests bound.
    for (auto& [old_index, new_index, edits] : streams_) compare(old_index, new_index, edits);

    const verdict::RunFacts facts{.is_whole = true, .is_one_test = true};
    Rerun result{is_alike_ && has_bound_, passes_checks_ && verdict::check_flow(policy_, playback_, facts).empty()};
    for (std::size_t index = 0; index < old_.size(); ++index) result.is_asked_again.push_back(playback_.used(index));
    return result;
  }

 private:
  fresh::Bindings& bindings() { return playback_.values().bindings; }

  binding::LiveClock clock_of(std::size_t index, std::size_t first) const {
    const auto seconds = [&](std::size_t at) { return whole_seconds(new_.summary(at).started_ns); };
    return {{clock_is_fixed() ? std::time(nullptr) : seconds(index), seconds(index) - seconds(first)}};
  }

  void ask(std::size_t index, std::size_t first) {
    const bool is_long = new_.summary(index).request_bytes > policy_.settings.limits.canonical_bytes;
    const match::Sample request = recorded_request(policy_, new_, index, !is_long);
    const bool is_plain = kind_of(request.head) == Kind::plain;
    const LiveRequest live{request.head,
                           is_long && is_plain ? std::nullopt : std::optional<std::string_view>(request.body),
                           {},
                           new_.fingerprint(index),
                           clock_of(index, first)};
    const auto [fingerprint, translation, resolution] = binder_.unify(live, Mode::replay);
    std::vector<fresh::Binding> made = resolution.value_or(Resolution()).made;
    const RequestHead& matched = translation ? translation->head : live.head;
    if (const Choice next = playback_.peek(matched, fingerprint, Mode::replay); next.index)
      check(*next.index, index, live);
    const Choice choice = playback_.choose(matched, fingerprint, Mode::replay);
    if (!choice.index || choice.repeat) {
      is_alike_ = false;
      return;
    }
    binder_.bind_digests(*choice.index, live);
    fresh::Substitutions mirrored;
    has_bound_ = !binder_.bind_headers(*choice.index, live.head, live.clock, mirrored).empty() || has_bound_;
    if (!is_plain) is_alike_ = is_alike_ && say_again(*choice.index, index, live, made);
    has_bound_ = has_bound_ || resolution || !made.empty();

    AnswerEdits edits;
    edits.add_for_documents(echo_of_call_ids(policy_.settings.limits, made));
    edits.add_for_values([mirrored = std::move(mirrored)](std::string_view text) { return mirrored.applied(text); });
    edits.add_for_values([this](std::string_view text) { return bindings().to_live(text); });
    if (playback_.causes().has_causes(*choice.index)) {
      streams_.emplace_back(*choice.index, index, std::move(edits));
    } else {
      compare(*choice.index, index, edits);
    }
  }

  void check(std::size_t old_index, std::size_t new_index, const LiveRequest& live) {
    using Effort = verdict::RequestCheck::Effort;
    const Effort effort =
        passes_checks_ ? check_.effort_for(playback_.fingerprint(old_index), live.head) : Effort::none;
    if (effort == Effort::none) return;
    if (effort == Effort::evidence) check_.gather_evidence();
    const std::string body = stored_request_body(new_, new_index, policy_.settings.limits.canonical_bytes);
    const Caller nobody;
    const verdict::Question question{
        live.head, live.head,  live.body ? std::optional<std::string_view>(body) : std::nullopt,
        nobody,    live.clock, true};
    passes_checks_ = check_.check(old_index, question).findings.empty();
    check_.served(old_index, question, playback_.used(old_index));
  }

  /// Whether the client's messages are the old ones, in their order.
  bool say_again(std::size_t old_index, std::size_t new_index, const LiveRequest& call,
                 std::vector<fresh::Binding>& made) {
    RecordedClient before(policy_, old_, old_index);
    const Digest fingerprint = playback_.fingerprint(old_index);
    for (auto chunks = new_.chunks(new_index); const auto chunk = chunks.next();) {
      if (chunk->direction != Direction::to_server || (!is_message(chunk->opcode) && chunk->opcode != Opcode::end))
        continue;
      const std::optional<ClientMessage> due = before.next();
      if (!due) return false;
      const formats::Body body{chunk->data, call.head.headers};
      const std::string data = translated(bindings(), formats::format_of_message(chunk->opcode, body), body)
                                   .value_or(std::string(chunk->data));
      const Digest digest = digest_of(policy_, call.head, chunk->opcode, data);
      if (digest == due->digest) continue;
      const auto rank = [&](std::size_t index, const Digest& message) {
        return index == old_index && message == due->digest ? std::optional(0) : std::nullopt;
      };
      binding::LiveClock clock = call.clock;
      clock.now.sent += whole_seconds(chunk->offset_ns);
      const auto resolution = binder_.resolve({call.head, fingerprint, chunk->opcode, data, digest, clock}, rank,
                                              [](const Digest&) { return true; });
      if (!resolution) return false;
      made.insert(made.end(), resolution->made.begin(), resolution->made.end());
    }
    return !before.next();
  }

  void compare(std::size_t old_index, std::size_t new_index, const AnswerEdits& edits) {
    is_alike_ = is_alike_ && same_answer(policy_, old_, old_index, edits, new_, new_index);
  }

  Policy& policy_;
  const Recording& old_;
  const Recording& new_;
  Playback playback_;
  Binder binder_;
  Callers callers_{policy_, playback_};
  verdict::RequestCheck check_{policy_, playback_, binder_, callers_};
  std::vector<std::tuple<std::size_t, std::size_t, AnswerEdits>> streams_;
  bool is_alike_ = true;
  bool has_bound_ = false;
  bool passes_checks_ = true;
};

}  // namespace

Rerun rerun(Policy& policy, const Recording& old_take, const Recording& new_take) {
  return Rerunner(policy, old_take, new_take).run();
}

}  // namespace ouli
