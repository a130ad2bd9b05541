#include "src/clients/publishing.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <system_error>

#include "embedded/client_script.hpp"
#include "proxy/base/text.hpp"
#include "proxy/tls/authority.hpp"
#include "src/clients/environment.hpp"
#include "src/clients/files.hpp"
#include "src/settings/load.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

void publish(const std::string& flag, const std::filesystem::path& file, std::string_view content) {
  std::error_code ignored;
  if (is_regular_file(file, ignored) && content_or_empty(file) == content) return;
  if (is_other(file, ignored)) reject(flag + ": " + file.string() + " is not a regular file");
  if (write_atomically(file, content, Readers::anyone)) return;
  throw Failure(ErrorCode::io, flag + ": cannot write " + file.string() + ": " + std::strerror(errno));
}

/// The file is read in another container, so a list keeps what that one has in it.
std::string export_line(const std::string& name, const std::string& value) {
  static const std::map<std::string, char> separators = {
      {"JAVA_TOOL_OPTIONS", ' '}, {"LD_PRELOAD", ':'}, {"NODE_OPTIONS", ' '}, {"NO_PROXY", ','}, {"no_proxy", ','}};
  std::string word = shell_quote(value);
  if (name == "PYTHONPATH") word += R"("${PYTHONPATH:+:$PYTHONPATH}")";
  if (name == "PHP_INI_SCAN_DIR") word.insert(0, R"("${PHP_INI_SCAN_DIR:-}")");
  if (const auto list = separators.find(name); list != separators.end()) {
    // Either spelling of the application's own list counts for both.
    const std::string own = iequals(name, "no_proxy") ? "ouli_no_proxy" : name;
    word.insert(0, "\"${" + own + ":+$" + own + list->second + "}\"");
  }
  return "export " + name + '=' + word + '\n';
}

void publish_folder(const std::filesystem::path& folder, Settings& settings, const std::string& ca_pem) {
  const std::string flag = "--publish-clients";
  if (settings.listen.port == 0) reject(flag + " writes Ouli's address before it listens, so --listen needs a port");
  ProxyAccess proxy = proxy_access(settings, settings.listen, false);
  if (proxy.address.host != settings.listen.host) {
    std::array<char, 256> own_name{};
    gethostname(own_name.data(), own_name.size() - 1);
    proxy.address.host = own_name.data();
  }
  proxy.ca_pem = ca_pem;
  proxy.bypassed_hosts = with_loopback({});

  std::string script = "ouli_no_proxy=\"${no_proxy:-${NO_PROXY:-}}\"\n";
  for (const auto& [name, value] : client_environment(proxy, folder)) script += export_line(name, value);
  publish(flag, folder / "env", script);
  publish(flag, folder / "run", embedded::client_script("run.sh").value());
  chmod((folder / "run").c_str(), 0755);
  settings.miss_list = folder / "misses";
  publish(flag, settings.miss_list, "");
}

}  // namespace

void publish_for_clients(const Invocation& invocation, Settings& settings) {
  const auto file = invocation.value("publish-ca");
  const auto folder = invocation.value("publish-clients");
  if (!file && !folder) return;
  const tls::Authority authority(ca_directory(settings));
  if (file) publish("--publish-ca", *file, authority.certificate_pem());
  if (folder) publish_folder(std::filesystem::absolute(*folder), settings, authority.certificate_pem());
}

}  // namespace ouli
