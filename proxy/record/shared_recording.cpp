#include "proxy/record/shared_recording.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {
namespace {

bool asks_for_another_form(const RequestHead& request, const storage::Recording& recording, std::size_t index) {
  const Headers recorded = recording.request(index).headers;
  const auto differs = [&](std::string_view name) {
    return find_header(recorded, name) != find_header(request.headers, name);
  };
  const auto varies = [&](const Header& header) {
    return iequals(header.name, "vary") && std::ranges::any_of(split_list(header.value), differs);
  };
  return differs("accept") || differs("accept-language") || differs("if-none-match") || differs("if-modified-since") ||
         std::ranges::any_of(recording.response(index).headers, varies);
}

}  // namespace

std::vector<std::size_t> earlier_answers(const RequestContext& context, const Playback& playback,
                                         const AnswerGroup* group) {
  std::vector<std::size_t> earlier = group != nullptr ? group->members : playback.alike(*context.fingerprint);
  std::erase_if(earlier, [&](std::size_t index) {
    return asks_for_another_form(context.matched(), playback.recording(), index);
  });
  return earlier;
}

}  // namespace ouli
