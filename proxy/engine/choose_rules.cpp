#include "proxy/engine/choose_rules.hpp"

#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/stubs/selection.hpp"

namespace ouli {
namespace {

bool reads_body(const Rule* rule) {
  return rule->selects_by_body() || std::ranges::any_of(rule->stubs, &Stub::has_templates);
}

/// In the order in which they count.
std::vector<const Rule*> rules_for_head(RequestContext& context) {
  std::vector<const Rule*> rules;
  const auto consider = [&](const Rule& rule) {
    if (steers_answer(rule) && rule.covers(context.exchange.request)) rules.push_back(&rule);
  };
  AddedRules::List& added = context.rules.added;
  if (context.sender != nullptr && !context.sender->added_rules().empty()) added = context.sender->added_rules().list();
  std::for_each(added.rbegin(), added.rend(), [&](const auto& entry) { consider(entry->rule); });
  for (const Rule& rule : context.policy.settings.rules) consider(rule);
  return rules;
}

stubs::SentRequest sent_request(RequestContext& context) {
  const Limits& limits = context.policy.settings.limits;
  stubs::SentRequest sent{context.exchange.request};
  if (!context.read_ahead) return sent;
  sent.is_too_long = context.read_ahead->bytes() > limits.canonical_bytes;
  if (sent.is_too_long) return sent;
  while (const std::optional<ChunkView> chunk = context.read_ahead->next()) {
    if (chunk->opcode == Opcode::data) sent.body += chunk->data;
  }
  context.read_ahead->rewind();
  if (const std::string coding = content_coding(sent.head.headers); !coding.empty()) {
    const std::optional<std::string> decoded = decode_body(coding, sent.body, limits.canonical_bytes);
    sent.is_too_long = !decoded;
    sent.body = decoded.value_or("");
  }
  sent.is_json = formats::is_json(sent.body, limits.json_depth);
  return sent;
}

void take_rule(RequestContext& context, const Rule& rule) {
  ChosenRules& chosen = context.rules;
  if (!rule.place.empty()) context.activity.note_selecting(rule);
  if (chosen.stub == nullptr && !rule.stubs.empty()) chosen.stub = &rule;
  if (chosen.fault == nullptr && rule.fault) chosen.fault = &rule;
  if (chosen.recording == nullptr && !rule.recording.empty()) chosen.recording = &rule.recording;
  chosen.is_live = chosen.is_live || rule.live;
  if (!rule.patch) return;
  chosen.patches.insert(chosen.patches.begin(), &*rule.patch);
  if ((context.kind != Kind::plain && rule.patch->body) || (context.kind == Kind::grpc && !rule.patch->json.empty())) {
    context.activity.remark("patch.body changes no WebSocket or gRPC message, and patch.json no gRPC message");
  }
}

}  // namespace

bool steers_answer(const Rule& rule) {
  return !rule.stubs.empty() || rule.patch || rule.fault || rule.live || !rule.recording.empty();
}

Task<> choose_rules(RequestContext& context) {
  const std::vector<const Rule*> rules = rules_for_head(context);
  std::optional<stubs::SentRequest>& sent = context.rules.sent;
  if (std::ranges::any_of(rules, reads_body)) {
    if (!context.has_fingerprint()) {
      context.read_ahead.emplace();
      co_await context.take_in_body();
    }
    sent.emplace(sent_request(context));
  }
  for (const Rule* rule : rules) {
    if (!rule->selects_by_body() || stubs::fits_body(*rule, *sent)) take_rule(context, *rule);
  }
}

}  // namespace ouli
