#include "proxy/replay/asking.hpp"

#include "proxy/base/text.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/recordings/weak_secrets.hpp"

namespace ouli {

Task<CallerPreference> caller_preference(RequestContext& context, Callers& callers) {
  const Caller& caller = context.caller();
  const std::function<void()> recognise = [&] { callers.recognise(caller); };
  if (callers.must_recognise(*context.fingerprint, caller)) co_await net::offload(recognise);
  CallerPreference preference = callers.prefer(*context.fingerprint, caller);
  preference.is_stranger = preference.is_stranger && context.mode == Mode::automatic;
  if (preference.is_guess && !preference.is_stranger) {
    context.activity.remark("recording " + json_string(context.recording_name()) +
                            " has different answers for different credentials; those that it does not know got theirs "
                            "by order of first use");
  }
  co_return preference;
}

void bind_secrets(RequestContext& context, LoadedRecording& loaded, std::size_t index) {
  if (context.knows_caller || loaded.callers.learn_from(index)) loaded.callers.served(index, context.caller());
  if (!loaded.secrets.matter_for(index)) return;
  const Exchange& exchange = context.exchange;
  const auto hash_at = [&](std::uint32_t slot) {
    const std::optional<std::string_view> body = context.sent_body();
    return body ? hash_of_request(context.policy, exchange.request, *body, slot) : "";
  };
  const std::string client = exchange.connection != nullptr ? exchange.connection->peer_identity() : "";
  loaded.secrets.give_back(index, {context.caller(), client, hash_at}, context.edits);
}

}  // namespace ouli
