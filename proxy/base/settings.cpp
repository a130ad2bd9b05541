#include "proxy/base/settings.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

bool Rule::covers(const RequestHead& request) const {
  return host_fits(host, request.host, request.port) && glob_matches(path, path_of(request.target));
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
