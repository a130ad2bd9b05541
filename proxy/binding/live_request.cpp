#include "proxy/binding/live_request.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/match/echo.hpp"

namespace ouli {

std::optional<std::string> translated(const fresh::Bindings& bindings, const formats::Format& format,
                                      const formats::Body& body) {
  if (bindings.empty()) return std::nullopt;
  return formats::rewrite(format, body, [&](std::string_view value) { return bindings.to_recorded(value); });
}

std::optional<Translation> translated(const Matcher& matcher, const fresh::Bindings& bindings,
                                      const LiveRequest& live) {
  if (bindings.empty()) return std::nullopt;
  std::optional<Translation> translation;
  const auto changed = [&]() -> Translation& {
    return translation ? *translation : translation.emplace(Translation{live.head});
  };
  if (const auto authority = bindings.to_recorded(host_and_port(live.head.host, live.head.port))) {
    assign_authority(changed().head, *authority);
  }
  if (auto target = bindings.to_recorded(live.head.target)) changed().head.target = std::move(*target);
  for (std::size_t i = 0; i < live.head.headers.size(); ++i) {
    if (auto value = bindings.to_recorded(live.head.headers[i].value))
      changed().head.headers[i].value = std::move(*value);
  }
  if (live.body && !live.body->empty()) {
    const formats::Body body{*live.body, live.head.headers};
    if (auto edited = translated(bindings, formats::format_of(matcher.scope(live.head), body), body)) {
      changed().body = std::move(edited);
    }
  }
  if (!translation) return std::nullopt;
  const bool is_by_ending = !translation->body && (!live.body || !live.ending.empty());
  translation->fingerprint = is_by_ending ? matcher.fingerprint_with(translation->head, live.ending)
                                          : matcher.fingerprint_decoded(
                                                translation->head, translation->body ? *translation->body : *live.body);
  if (is_by_ending && live.ending.empty()) translation->fingerprint = live.fingerprint;
  return translation;
}

bool is_call_id(const fresh::Binding& binding) { return binding.kind == fresh::ValueKind::call_id; }

formats::ValueEdit echo_of_call_ids(const Limits& limits, const std::vector<fresh::Binding>& bindings) {
  Echo echo(limits);
  for (const fresh::Binding& binding : bindings) {
    if (is_call_id(binding)) echo.add_call_id(binding.recorded, binding.live);
  }
  return [echo](std::string_view text) { return echo.applied(text); };
}

std::string archive_remark(const formats::Fields& fields) {
  using namespace std::string_view_literals;
  // gzip, zip, zstd and xz, also in base64; and a git pack, which follows the commands of a push.
  constexpr std::array starts = {"\x1f\x8b\x08"sv,
                                 "H4sI"sv,
                                 "PK\x03\x04"sv,
                                 "UEsDB"sv,
                                 "\x28\xb5\x2f\xfd"sv,
                                 "\xfd"
                                 "7zXZ"sv};
  for (const formats::Field& field : fields.list) {
    const std::string_view value = field.value;
    if (std::any_of(starts.begin(), starts.end(), [&](std::string_view start) { return value.starts_with(start); }) ||
        value.substr(0, 4096).find("PACK\0\0\0\2"sv) != std::string_view::npos) {
      return std::string(field.place) + (field.name.empty() ? "" : " ") + field.name +
             " holds a compressed archive, which must be the same byte for byte: fresh values inside it are not bound";
    }
  }
  return {};
}

}  // namespace ouli
