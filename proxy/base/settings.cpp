#include "proxy/base/settings.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

bool Rule::covers(const RequestHead& request) const {
  const auto is_its_method = [&](std::string_view name) { return iequals(name, request.method); };
  return host_fits(host, request.host, request.port) && glob_matches(path, path_of(request.target)) &&
         (method.empty() || std::ranges::any_of(split_list(method), is_its_method)) &&
         has_headers(request.headers, headers) &&
         ((query.empty() && !exact) || has_pairs(urlencoded_pairs(query_of(request.target)), query, exact));
}

std::string Rule::selection() const {
  std::string text = method + host + (exact ? " exact" : "");
  for (const auto& [name, value] : query) text += " query " + json_string(name) + json_string(value);
  for (const auto& [name, value] : headers) text += " header " + json_string(name) + json_string(value);
  return text;
}

std::uint16_t patched_status(std::span<const Patch* const> patches, std::uint16_t status) {
  for (const Patch* patch : patches) status = patch->status != 0 ? patch->status : status;
  return status;
}

std::string_view name_of(Mode mode) {
  if (mode == Mode::automatic) return "auto";
  return mode == Mode::record ? "record" : "replay";
}

std::optional<Mode> mode_named(std::string_view name) {
  for (const Mode mode : {Mode::record, Mode::replay, Mode::automatic}) {
    if (name == name_of(mode)) return mode;
  }
  return std::nullopt;
}

}  // namespace ouli
