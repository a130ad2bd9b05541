#include "src/settings/load.hpp"

#include <openssl/crypto.h>
#include <pwd.h>
#include <unistd.h>

#include <algorithm>

#include "proxy/base/text.hpp"
#include "src/settings/config_file.hpp"
#include "src/settings/own_folders.hpp"
#include "src/settings/project.hpp"
#include "src/settings/values.hpp"
#include "src/text/text_file.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

std::optional<std::string> named_config(const FlagValues& given) {
  if (const auto flag = given.find("config"); flag != given.end()) return flag->second.back();
  return variable("OULI_CONFIG");
}

std::string read_config(const std::string& path) {
  try {
    return read_text_file(path);
  } catch (const Failure& failure) {
    reject(std::string("config file: ") + failure.what());
  }
}

std::optional<Strings> from_environment(const Flag& flag) {
  const auto value = variable(flag.variable());
  if (!value) return std::nullopt;
  if (!flag.repeatable) return Strings{*value};
  const auto items = split_list(*value);
  return Strings(items.begin(), items.end());
}

fs::path state_directory() {
  // The XDG specification has relative paths ignored.
  if (const auto state = variable("XDG_STATE_HOME"); state && state->starts_with('/')) return fs::path(*state) / "ouli";
  const passwd* const user = getpwuid(getuid());
  return fs::path(variable("HOME").value_or(user != nullptr ? user->pw_dir : "/")) / ".local/state/ouli";
}

/// An authority that is there already serves also where it cannot be written to.
fs::path default_ca_directory() {
  const fs::path usual = state_directory();
  return access((usual / "ca-key.pem").c_str(), R_OK) == 0 ? usual : writable_or_temporary(usual);
}

/// With links followed, and a slash at the end.
std::string real_folder(const fs::path& path) {
  std::error_code error;
  const fs::path real = fs::weakly_canonical(fs::absolute(path), error);
  return ((error ? fs::absolute(path).lexically_normal() : real) / "").string();
}

}  // namespace

storage::Key read_key(const std::string& flag, const std::string& name) {
  const std::string advice = "; make a key with \"openssl rand -hex 32\"";
  const auto value = variable(name);
  if (!value) throw Failure(ErrorCode::key, flag + ": the variable " + name + " is not set" + advice);
  const std::string text(trim(*value));
  storage::Key key{};
  std::size_t size = 0;
  if (OPENSSL_hexstr2buf_ex(key.data(), key.size(), &size, text.c_str(), '\0') != 1 || size != key.size()) {
    reject(flag + ": the variable " + name + " must hold 64 hex digits" + advice);
  }
  return key;
}

Settings load_settings(const std::vector<const Flag*>& flags, FlagValues& given) {
  Settings settings;
  if (flags.empty()) return settings;
  const std::optional<fs::path> named = named_config(given);
  const std::optional<fs::path> config = named ? named : find_config();
  FlagValues filed = config ? parse_config(read_config(*config), *config, settings) : FlagValues();
  const bool seeks_dir = std::ranges::any_of(flags, [&](const Flag* flag) {
    return flag->name == "dir" && !given.contains("dir") && !from_environment(*flag);
  });
  if (seeks_dir && !named && config && config->has_parent_path()) {
    const fs::path folder =
        filed.contains("dir") ? fs::path(filed["dir"].back()) : config->parent_path() / settings.dir;
    filed["dir"] = {recordings_from_subfolder(folder)};
  }

  for (const Flag* flag : flags) {
    std::string source = "--" + flag->name;
    if (!given.contains(flag->name)) {
      if (auto values = from_environment(*flag)) {
        given[flag->name] = std::move(*values);
        source = flag->variable();
      } else if (filed.contains(flag->name)) {
        given[flag->name] = filed.at(flag->name);
      } else {
        continue;
      }
    }
    Strings& values = given.at(flag->name);
    if (!flag->repeatable) values.erase(values.begin(), values.end() - 1);
    for (const std::string& value : values) flag->set(settings, value, source);
  }
  return settings;
}

fs::path ca_directory(const Settings& settings) {
  fs::path folder = fs::absolute(settings.ca_dir.empty() ? default_ca_directory() : fs::path(settings.ca_dir));
  if (real_folder(folder).starts_with(real_folder(settings.dir))) {
    reject("--ca-dir " + folder.string() + " lies inside --dir " + settings.dir +
           ", so its private key would be shared with the recordings; choose another folder for one of them");
  }
  return folder;
}

}  // namespace ouli
