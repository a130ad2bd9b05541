#include "proxy/replay/fresh_values.hpp"

#include <algorithm>
#include <ctime>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/match/echo.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/transform/source.hpp"

namespace ouli {
namespace {

/// A longer body is compared on a worker thread.
constexpr std::size_t longest_bound_on_loop = 256 << 10;
constexpr std::size_t most_streamed_call_ids = 1024;

/// Owns what a LiveRequest refers to.
class DecodedRequest {
 public:
  DecodedRequest(const RequestContext& context, const Playback& playback)
      : live{context.redacted(), context.whole_body(), {}, *context.fingerprint, live_clock(context, playback)} {
    if (!context.body) return;
    const Limits& limits = context.policy.settings.limits;
    live.ending = context.body->ending();
    if (!context.body->body_is_whole() || live.body->size() > limits.canonical_bytes) {
      live.body.reset();
    } else if (!content_coding(live.head.headers).empty()) {
      live.body = decoded_ = decoded_body(live.head.headers, *live.body, limits.canonical_bytes);
    }
  }

  LiveRequest live;

 private:
  std::string decoded_;
};

bool binds(const RequestContext& context) { return context.policy.matcher.scope(context.redacted()).binds_anything(); }

/// An archive may have text deep inside, but its start shows what it is.
bool begins_opaque(const storage::Recording& recording, std::size_t index) {
  constexpr std::uint64_t longest_edited_at_once = 64 << 10;
  if (recording.summary(index).response_bytes <= longest_edited_at_once) return false;
  const Headers headers = recording.response(index).headers;
  const formats::Format& format = formats::format_of(headers);
  if (format.is_text || format.rewrite != nullptr) return false;
  RecordedAnswer answer(recording, index);
  const std::optional<ChunkView> first = answer.next();
  return !content_coding(headers).empty() || (first && fresh::is_opaque(first->data.substr(0, longest_edited_at_once)));
}

/// No binding carries a list's order into an answer, nor a short token of a text. The field that holds it does.
void echo_varying_fields(RequestContext& context, const Playback& playback, std::size_t index) {
  constexpr std::string_view in_json = "json ";
  Strings pointers;
  for (const fresh::Binding& binding : context.bindings) {
    const bool is_short = !fresh::is_distinct(binding.recorded);
    if (fresh::is_declared(binding.kind) && is_short && binding.where.starts_with(in_json))
      pointers.push_back(binding.where.substr(in_json.size()));
  }
  if (pointers.empty() && !context.policy.settings.learns &&
      !playback.scope(context.redacted()).lists_any(&MatchRules::unordered))
    return;
  Echo echo(context.policy.settings.limits);
  echo.learn_varying(recorded_request(context.policy, playback.recording(), index, true).body,
                     DecodedRequest(context, playback).live.body.value_or(""), pointers);
  if (echo.has_learned()) context.edits.add_for_documents([echo](std::string_view text) { return echo.applied(text); });
}

Task<> run_by_size(std::string_view body, const std::function<void()>& work) {
  if (body.size() > longest_bound_on_loop) co_return co_await net::offload(work);
  work();
}

}  // namespace

binding::LiveClock live_clock(const RequestContext& context, const Playback& playback) {
  return {{std::time(nullptr), playback.run_age()}, context.client_ahead().count()};
}

Task<> prepare_binder(Binder& binder) {
  const std::function<void()> prepare = [&] { binder.prepare(); };
  if (!binder.ready()) co_await net::offload(prepare);
}

Task<Unified> unify_values(const RequestContext& context, LoadedRecording& loaded, const LiveRequest& live) {
  Unified unified{live.fingerprint};
  if (loaded.binder.is_as_recorded(live.fingerprint, context.mode) ||
      !loaded.playback.scope(live.head).binds_anything())
    co_return unified;
  co_await prepare_binder(loaded.binder);
  const std::function<void()> unify = [&] { unified = loaded.binder.unify(live, context.mode); };
  co_await run_by_size(live.body.value_or(""), unify);
  co_return unified;
}

Task<> bind_request(RequestContext& context, LoadedRecording& loaded) {
  std::optional<DecodedRequest> request;
  const std::function<void()> decode = [&] { request.emplace(context, loaded.playback); };
  co_await run_by_size(context.whole_body(), decode);
  Unified unified = co_await unify_values(context, loaded, request->live);
  context.adopt(std::move(unified));
}

Task<> learn_request(RequestContext& context, LoadedRecording& loaded) {
  co_await prepare_binder(loaded.binder);
  std::optional<Resolution> paired;
  const std::function<void()> learn = [&] {
    paired = loaded.binder.learn(DecodedRequest(context, loaded.playback).live, context.mode);
  };
  co_await net::offload(learn);
  if (paired) context.adopt({paired->digest, std::move(context.translation), std::move(paired)});
}

bool needs_following(const RequestContext& context, const LoadedRecording& loaded, const Choice& choice) {
  return context.resolution ||
         ((context.translation || loaded.binder.has_consequences(*choice.index)) && !choice.repeat) ||
         loaded.binder.may_bind_headers(*choice.index, context.redacted(), choice.repeat);
}

Task<> follow_request(RequestContext& context, LoadedRecording& loaded, const Choice& choice) {
  AnswerEdits& edits = context.edits;
  const std::size_t index = *choice.index;
  if (!choice.repeat && (context.resolution || context.translation)) {
    const std::function<void()> bind = [&] {
      loaded.binder.bind_digests(index, DecodedRequest(context, loaded.playback).live);
    };
    co_await run_by_size(context.whole_body(), bind);
  }
  if (context.kind == Kind::plain && context.resolution) {
    const std::function<void()> echo = [&] { echo_varying_fields(context, loaded.playback, index); };
    co_await run_by_size(context.whole_body(), echo);
  }
  if (context.kind == Kind::plain &&
      (context.resolution || (!choice.repeat && loaded.binder.has_consequences(index)))) {
    const std::function<void()> follow = [&] { loaded.binder.follow_answer(index, context.bindings); };
    if (loaded.playback.recording().summary(index).response_bytes > longest_bound_on_loop) {
      co_await net::offload(follow);
    } else {
      follow();
    }
  }
  if (std::any_of(context.bindings.begin(), context.bindings.end(), is_call_id)) {
    edits.add_for_documents(echo_of_call_ids(context.policy.settings.limits, context.bindings));
    // A call that is only acknowledged is answered on a stream.
    if (loaded.playback.recording().summary(index).status == 202) {
      fresh::RunValues& run = loaded.playback.values();
      const MutexLock lock(run.mutex);
      if (run.taken.call_ids.size() >= most_streamed_call_ids) run.taken.call_ids.clear();
      std::copy_if(context.bindings.begin(), context.bindings.end(), std::back_inserter(run.taken.call_ids),
                   is_call_id);
    }
  }
  if (!loaded.binder.may_bind_headers(index, context.redacted(), choice.repeat)) co_return;
  co_await prepare_binder(loaded.binder);
  fresh::Substitutions mirrored;
  const auto made =
      loaded.binder.bind_headers(index, context.redacted(), live_clock(context, loaded.playback), mirrored);
  context.bindings.insert(context.bindings.end(), made.begin(), made.end());
  if (mirrored.empty()) co_return;
  edits.add_for_values([mirrored = std::move(mirrored)](std::string_view text) { return mirrored.applied(text); });
}

void add_bound_values(const RequestContext& context, Playback& playback, std::size_t index, AnswerEdits& edits) {
  fresh::RunValues& run = playback.values();
  if (!context.is_stream && run.bindings.empty()) return;
  const storage::Recording& recording = playback.recording();
  const auto to_live = [&run](std::string_view text) {
    return fresh::is_opaque(text) ? std::nullopt : run.bindings.to_live(text);
  };
  const bool is_document = context.kind == Kind::plain && !context.is_stream;
  const std::uint64_t limit = context.policy.settings.limits.canonical_bytes;
  const std::string body = is_document && run.bindings.has_bodies() ? answer_body(recording, index, limit) : "";
  if (std::optional<std::string> whole = body.empty() ? std::nullopt : run.bindings.body_for(body)) {
    edits.replace_body(body, std::move(*whole));
    return edits.add_for_header({}, to_live);
  }
  if (is_document && begins_opaque(recording, index)) return edits.add_for_header({}, to_live);
  edits.add_for_later_values(to_live, [&run] { return run.bindings.empty(); });
  if (!playback.causes().has_causes(index) || !is_event_stream(playback.recording().response(index).headers)) return;
  edits.add_for_documents(
      [&run, &limits = context.policy.settings.limits](std::string_view text) -> std::optional<std::string> {
        if (!run.has_call_ids) return std::nullopt;
        const MutexLock lock(run.mutex);
        return echo_of_call_ids(limits, run.taken.call_ids)(text);
      });
}

void add_fresh_values(const RequestContext& context, LoadedRecording& loaded, Miss& miss) {
  if (context.translation) {
    miss.url = url_of(context.redacted());
    miss.request = context.translation->head;
  }
  if (context.translation && context.translation->body) {
    miss.body = *context.translation->body;
    remove_header(miss.request.headers, "content-encoding");
  }
  if (!loaded.binder.ready() || !binds(context)) return;
  miss.objections = [&context, &loaded](std::size_t index) {
    return loaded.binder.objections(index, DecodedRequest(context, loaded.playback).live);
  };
  miss.advice = [&context, &loaded](std::size_t index) {
    return loaded.binder.advise(index, DecodedRequest(context, loaded.playback).live);
  };
}

void prepare_to_go_live(RequestContext& context, LoadedRecording& loaded) {
  fresh::Bindings& bindings = loaded.playback.values().bindings;
  if (!bindings.empty()) context.to_store = &bindings;
  if (context.kind == Kind::plain && context.intent() != Intent::reads)
    loaded.playback.note_live_write(context.matched());
  const std::optional<std::size_t> write = loaded.playback.replayed_write_before(context.matched());
  const RequestHead& live = context.redacted();
  // Another port alone names no thing that was made.
  const bool names_made_thing =
      context.translation && (context.translation->body || context.translation->head.target != live.target ||
                              context.translation->head.host != live.host);
  if (!write && !names_made_thing) return;
  std::string cause = "a write that made up a value in it";
  if (write) {
    const RequestHead recorded = loaded.playback.recording().request(*write);
    cause = '#' + std::to_string(*write) + ' ' + recorded.method + ' ' + url_of(recorded);
  }
  context.activity.remark(live.method + ' ' + url_of(live) + " goes to the origin, but depends on " + cause +
                          ", which was replayed: the origin never saw that write. If the answer is wrong, record \"" +
                          std::string(context.recording_name()) + "\" anew with --mode record");
}

}  // namespace ouli
