#include "proxy/replay/placeholder_guard.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "proxy/redact/findings.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

/// The bare word may be the user's own text, or a dummy.
bool holds_padded_placeholder(std::string_view value) {
  const std::size_t at = value.find(placeholder);
  return (at != std::string_view::npos && placeholder_end(value, at) > at + placeholder.size()) ||
         (value.size() >= redact::min_learned_bytes && value == numeral_placeholder(value.size()));
}

/// True where a session's is among them, which is then left.
bool drop_replayed_cookies(Headers& headers) {
  bool has_session = false;
  for (Header& header : headers) {
    if (!iequals(header.name, "cookie") || !holds_placeholder(header.value)) continue;
    std::string kept;
    for (const std::string_view cookie : split_list(header.value, ';')) {
      const bool is_replayed = holds_padded_placeholder(cookie);
      has_session = has_session || (is_replayed && redact::is_session_cookie(cookie));
      if (!is_replayed) kept.append(kept.empty() ? "" : "; ").append(cookie);
    }
    if (!has_session) header.value = kept;
  }
  std::erase_if(headers, [](const Header& header) { return header.value.empty() && iequals(header.name, "cookie"); });
  return has_session;
}

/// The request whose answer held one of these placeholders.
std::optional<RequestHead> issuer_of(const storage::Recording& recording, const std::vector<std::uint32_t>& tokens) {
  for (std::size_t index = 0; index < recording.size(); ++index) {
    for (const SecretNotes::Held& held : SecretNotes::of(recording, index).value_or(SecretNotes()).held) {
      if (std::ranges::count(tokens, held.placeholder) > 0) return recording.request(index);
    }
  }
  return std::nullopt;
}

}  // namespace

void keep_placeholders_in(RequestContext& context, LoadedRecording* loaded) {
  const Caller& caller = context.caller();
  const auto is_replayed = [&](const SentSecret& secret) {
    if (loaded != nullptr && loaded->callers.is_replayed_token(secret)) return true;
    return !secret.is_cookie && (holds_padded_placeholder(secret.value) || holds_padded_placeholder(secret.holder));
  };
  if (std::ranges::none_of(caller.secrets, is_replayed) && !drop_replayed_cookies(context.exchange.request.headers))
    return;

  const std::optional<RequestHead> login =
      loaded == nullptr ? std::nullopt : issuer_of(loaded->playback.recording(), loaded->callers.tokens_of(caller));
  const std::string rule = login ? "add a [[rule]] with host = " + json_string(login->host) +
                                       ", path = " + json_string(path_of(login->target)) + " and live = true"
                                 : "give the request that issued it a [[rule]] with live = true";
  throw Refusal(context.policy.settings.miss_status, Cause::miss,
                context.redacted().method + ' ' + url_of(context.redacted()) + " is not in recording " +
                    json_string(context.recording_name()) +
                    ", and was not sent: it shows the placeholder that a replayed answer had for a secret. To get the "
                    "real one in each run of auto, " +
                    rule + "; or record anew with --mode record");
}

}  // namespace ouli
