#include "src/process/secret_variables.hpp"

#include <unistd.h>

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli {

void add_secret_variables(Settings& settings) {
  using redact::Look;
  constexpr std::size_t shortest_secret = 8;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view variable = *entry;
    const std::string_view name = variable.substr(0, variable.find('='));
    const std::string_view value = trim(variable.substr(std::min(name.size() + 1, variable.size())));
    const redact::Secrecy secrecy = redact::judge_variable(name);
    const auto is_kept = [&](const std::string& glob) { return redact::name_fits(glob, name); };
    // The shell's own PWD is a folder.
    if (secrecy == redact::Secrecy::none || value.empty() || name == "PWD" ||
        std::ranges::any_of(settings.redact.keep, is_kept))
      continue;
    const Look look = redact::look_of(value);
    const bool is_several_words =
        value.size() >= 16 || (value.size() >= 12 && value.find_first_of(" -_") != value.npos);
    const bool is_passphrase =
        (look == Look::words || look == Look::label) && is_several_words && secrecy == redact::Secrecy::certain;
    const bool is_secret = value.size() >= shortest_secret && (look >= Look::mixed || is_passphrase);
    (is_secret ? settings.secrets : settings.dummies).emplace_back(value);
  }
}

}  // namespace ouli
