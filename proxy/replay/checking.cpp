#include "proxy/replay/checking.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/replay/fresh_values.hpp"
#include "proxy/verdict/relations.hpp"

namespace ouli {
namespace {

/// Of more answers to one request, only the first unused ones are tried.
constexpr std::size_t most_checked_answers = 256;

verdict::Question question_of(RequestContext& context, const LoadedRecording& loaded) {
  return {context.redacted(), context.exchange.request, context.sent_body(), context.caller(),
          live_clock(context, loaded.playback)};
}

}  // namespace

bool begin_check(RequestContext& context, LoadedRecording& loaded) {
  using Effort = verdict::RequestCheck::Effort;
  const Effort effort = loaded.check.effort_for(*context.fingerprint, context.redacted());
  const std::string_view credential = find_header(context.exchange.request.headers, "authorization").value_or("");
  context.is_checked =
      effort != Effort::none ||
      (credential.find(Jwt::prefix) != std::string_view::npos &&
       verdict::broken_new_token(context.exchange.request, std::time(nullptr) + context.client_ahead().count()));
  return effort == Effort::evidence && !loaded.check.has_evidence();
}

Task<> gather_evidence(LoadedRecording& loaded) {
  const std::function<void()> gather = [&] { loaded.check.gather_evidence(); };
  co_await net::offload(gather);
}

bool passes_check(RequestContext& context, LoadedRecording& loaded, std::size_t index) {
  if (!context.is_checked) return true;
  verdict::RequestCheck::Result result = loaded.check.check(index, question_of(context, loaded));
  const bool passes = result.findings.empty();
  if (passes || !context.checked || context.checked->second.findings.empty())
    context.checked = {index, std::move(result)};
  return passes;
}

bool narrow_by_check(RequestContext& context, LoadedRecording& loaded, const AnswerGroup*& group) {
  Playback& playback = loaded.playback;
  const Choice choice = playback.peek(context.matched(), *context.fingerprint, context.mode, group);
  if (!choice.index || passes_check(context, loaded, *choice.index)) return true;
  if (playback.is_strict_in(context.mode)) return false;
  const bool may_repeat = !context.checked->second.breaks_pair;
  std::vector<std::size_t> candidates = group != nullptr ? group->members : playback.alike(*context.fingerprint);
  std::erase_if(candidates, [&](std::size_t index) { return !may_repeat && playback.used(index); });
  std::ranges::stable_partition(candidates, [&](std::size_t index) { return !playback.used(index); });
  candidates.resize(std::min(candidates.size(), most_checked_answers));
  std::erase_if(candidates, [&](std::size_t index) { return !passes_check(context, loaded, index); });
  if (candidates.empty()) return false;
  context.checked.reset();
  std::ranges::sort(candidates);
  group = playback.group_of(candidates);
  return true;
}

void add_findings(const RequestContext& context, Miss& miss) {
  if (!context.checked || context.checked->second.findings.empty()) return;
  miss.choice = {.miss = MissKind::differs, .same = context.checked->first};
  miss.findings = context.checked->second.findings;
}

void note_checked_answer(RequestContext& context, LoadedRecording& loaded, const Choice& choice) {
  loaded.check.served(*choice.index, question_of(context, loaded), choice.repeat);
  if (!context.checked || context.checked->first != choice.index) return;
  for (const std::string& name : context.checked->second.changed_headers) context.activity.note_changed_header(name);
}

}  // namespace ouli
