#include "proxy/replay/imported.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

std::optional<std::string> body_as_matched(const RequestContext& context) {
  if (context.translation && context.translation->body) return context.translation->body;
  if (context.body && !context.body->body_is_whole()) return std::nullopt;
  return decoded_body(context.redacted().headers, context.whole_body(), context.policy.settings.limits.canonical_bytes);
}

}  // namespace

Task<> match_partial_request(RequestContext& context, LoadedRecording& loaded) {
  const RequestHead& request = context.matched();
  if (context.resolution || kind_of(request) != Kind::plain) co_return;
  if (loaded.playback.offers(*context.fingerprint, context.mode)) co_return;
  std::optional<PartialRequests::Match> match;
  const std::function<void()> find = [&] {
    match = loaded.partial_requests.find(request, body_as_matched(context), *context.fingerprint);
  };
  co_await net::offload(find);
  if (!match) co_return;
  context.fingerprint = loaded.playback.fingerprint(match->index);
  if (!match->has_other_body) co_return;
  context.activity.remark(request.method + ' ' + url_of(request) + " has another body than #" +
                          std::to_string(match->index) + " of " + json_string(context.recording_name()) +
                          ", and got its answer: that was imported from a tool which did not compare bodies");
}

}  // namespace ouli
