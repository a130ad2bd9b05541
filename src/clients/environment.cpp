#include "src/clients/environment.hpp"

#include <arpa/inet.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <sstream>

#include "embedded/client_script.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/resolver.hpp"
#include "proxy/tls/system_roots.hpp"
#include "src/clients/daemon.hpp"
#include "src/clients/files.hpp"
#include "src/clients/library.hpp"
#include "src/clients/trust.hpp"
#include "src/settings/own_folders.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

constexpr std::array proxy_variables = {"http_proxy",  "HTTP_PROXY",       "https_proxy",
                                        "HTTPS_PROXY", "npm_config_proxy", "npm_config_https_proxy"};
// These would win over the others, or take what those leave.
constexpr std::array rival_proxy_variables = {"all_proxy", "ALL_PROXY", "grpc_proxy", "NPM_CONFIG_PROXY",
                                              "NPM_CONFIG_HTTPS_PROXY"};
// Each replaces its client's roots.
constexpr std::array bundle_variables = {"AWS_CA_BUNDLE",     "CARGO_HTTP_CAINFO", "CURL_CA_BUNDLE",
                                         "GIT_SSL_CAINFO",    "HTTPLIB2_CA_CERTS", "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH",
                                         "npm_config_cafile", "PIP_CERT",          "REQUESTS_CA_BUNDLE",
                                         "SSL_CERT_FILE",     "DENO_CERT",         "PERL_LWP_SSL_CA_FILE"};
constexpr std::string_view java_store_password = "changeit";

/// Later options win, so ours go last. Adding them twice changes nothing.
std::string extended(const std::string& name, const std::string& addition) {
  const auto existing = variable(name);
  if (!existing) return addition;
  return existing->ends_with(addition) ? *existing : *existing + ' ' + addition;
}

std::string proxy_url(const ProxyAccess& proxy) {
  std::string credentials;
  if (!proxy.user.empty() || !proxy.token.empty()) {
    // Some clients send no user name unless a password comes with it.
    credentials =
        percent_encoded(proxy.user) + ':' + (proxy.token.empty() ? "none" : percent_encoded(proxy.token)) + '@';
  }
  return "http://" + credentials + host_and_port(proxy.address.host, proxy.address.port);
}

void add_proxy(Variables& variables, const ProxyAccess& proxy) {
  const std::string url = proxy_url(proxy);
  for (const char* name : proxy_variables) variables[name] = url;
  for (const char* name : rival_proxy_variables) {
    if (variable(name)) variables[name] = url;
  }
  variables["no_proxy"] = variables["NO_PROXY"] = joined(proxy.bypassed_hosts, ",");
  variables["PERL_LWP_ENV_PROXY"] = "1";
  variables["OULI_URL"] = "http://" + host_and_port(proxy.address.host, proxy.address.port);
}

Certificates trusted_by_clients(const ProxyAccess& proxy) {
  Certificates trusted;
  trusted.add(proxy.ca_pem);
  std::set<std::string> files = {tls::system_roots_file()};
  for (const char* name : bundle_variables) files.insert(variable(name).value_or(""));
  // Most of these are links to one large file.
  std::set<std::filesystem::path> distinct;
  std::error_code ignored;
  for (const std::string& file : files) distinct.insert(std::filesystem::canonical(file, ignored));
  for (const std::filesystem::path& file : distinct) trusted.add(content_or_empty(file));
  return trusted;
}

// Built with GnuTLS, wget reads no variable that names a bundle.
void add_wget(Variables& variables, const std::string& bundle, const ClientFiles& files) {
  std::string commands = content_or_empty(variable("WGETRC").value_or(variable("HOME").value_or("") + "/.wgetrc"));
  const std::string addition = "\nca_certificate = " + bundle + '\n';
  if (!commands.ends_with(addition)) commands += addition;
  // The user's own commands may hold a password.
  variables["WGETRC"] = files.holding(commands, ".wgetrc", commands == addition ? Readers::anyone : Readers::owner);
}

// PHP's curl reads no variable that names a bundle. An empty entry in the list stands for PHP's own folder.
void add_php(Variables& variables, const std::filesystem::path& folder) {
  ClientFiles(folder).holding("curl.cainfo = \"${SSL_CERT_FILE}\"\nopenssl.cafile = \"${SSL_CERT_FILE}\"\n", ".ini");
  const std::string folders = variable("PHP_INI_SCAN_DIR").value_or("");
  const std::string addition = ':' + folder.string();
  variables["PHP_INI_SCAN_DIR"] = folders.ends_with(addition) ? folders : folders + addition;
}

// LWP loads its roots for each connection, and takes a folder too.
void add_perl(Variables& variables, const std::string& hashed_folder) {
  if (variable("PERL_LWP_SSL_CA_PATH") || variable("HTTPS_CA_DIR")) return;
  variables.erase("PERL_LWP_SSL_CA_FILE");
  variables["PERL_LWP_SSL_CA_PATH"] = hashed_folder;
}

// The scripts find the hashed folder by the bundle's name.
void add_python(Variables& variables, const ClientFiles& files) {
  FolderContent scripts;
  std::string source;
  for (const char* name : {"sitecustomize.py", "ouli_lazy_trust.py"}) {
    source += scripts[name] = embedded::client_script(name).value();
  }
  const std::string folder = files.folder_made_from(source, ".python", [&] { return scripts; });
  // Otherwise a set of strings has another order in each process.
  if (!variable("PYTHONHASHSEED")) variables["PYTHONHASHSEED"] = "0";
  const std::string before = variable("PYTHONPATH").value_or("");
  variables["PYTHONPATH"] = before.starts_with(folder) ? before : folder + (before.empty() ? "" : ':' + before);
}

void add_node(Variables& variables, const ProxyAccess& proxy, const ClientFiles& files) {
  // Node has roots of its own, and would parse the system's at every start.
  Certificates extra;
  extra.add(proxy.ca_pem);
  variables["OULI_CA_FILE"] = files.holding(extra.pem(), ".pem");
  extra.add(content_or_empty(variable("NODE_EXTRA_CA_CERTS").value_or("")));
  variables["NODE_EXTRA_CA_CERTS"] = files.holding(extra.pem(), ".pem");
  variables["NODE_USE_ENV_PROXY"] = "1";

  const std::string preload = files.holding(embedded::client_script("node_preload.cjs").value(), ".ouli.cjs");
  std::string option = "--require \"";
  for (const char c : preload) option.append(c == '"' || c == '\\' ? "\\" : "") += c;
  variables["NODE_OPTIONS"] = extended("NODE_OPTIONS", option + '"');
}

void add_library(Variables& variables, const std::filesystem::path& folder) {
  const std::string library = variables["OULI_LIBRARY"] = place_library(folder);
  // That of an outer run, or of another version, would ask Ouli everything a second time.
  std::string before = variable("LD_PRELOAD").value_or("");
  std::ranges::replace(before, ' ', ':');
  Strings libraries;
  for (const std::string_view other : split_list(before, ':')) {
    if (!other.ends_with(library_suffix) && other != variable("OULI_LIBRARY")) libraries.emplace_back(other);
  }
  libraries.push_back(library);
  variables["LD_PRELOAD"] = joined(libraries, ":");
}

/// The JVM splits its options at spaces outside quotes, and has no escapes.
std::string java_property(const std::string& name, const std::string& value) {
  if (value.find_first_of(" \t\n'\"") == std::string::npos) return "-D" + name + '=' + value;
  std::string option = "-D" + name + "='";
  for (const char c : value) option += c == '\'' ? R"('"'"')" : std::string(1, c);
  return option + '\'';
}

/// Java knows no ranges, but an IPv4 range is a few patterns such as `10.1.*`.
Strings java_range_patterns(const std::string& range) {
  const std::size_t slash = range.find('/');
  const std::uint64_t bits = parse_unsigned(range.substr(slash + 1)).value_or(0);
  std::array<std::uint8_t, 4> bytes{};
  if (bits == 0 || bits > 32 || inet_pton(AF_INET, range.substr(0, slash).c_str(), bytes.data()) != 1) return {};
  const std::size_t last = (bits - 1) / 8;
  const unsigned count = 1U << (8 * (last + 1) - bits);
  std::string start;
  for (std::size_t i = 0; i < last; ++i) start += std::to_string(bytes.at(i)) + '.';
  Strings patterns;
  for (unsigned i = 0; i < count; ++i) {
    patterns.push_back(start + std::to_string(bytes.at(last) / count * count + i) + (last < 3 ? ".*" : ""));
  }
  return patterns;
}

std::string java_host_patterns(const Strings& no_proxy) {
  Strings patterns;
  for (const std::string& entry : no_proxy) {
    std::string host = entry.substr(std::min(entry.find_first_not_of("*."), entry.size()));
    if (host.ends_with('.')) host.pop_back();
    if (host.find('/') != std::string::npos) {
      for (const std::string& pattern : java_range_patterns(host)) patterns.push_back(pattern);
    } else if (net::is_ip_address(host)) {
      patterns.push_back(host.find(':') == std::string::npos ? host : '[' + host + ']');
    } else {
      patterns.push_back(host.empty() ? "*" : host);
      if (!host.empty()) patterns.push_back("*." + host);
    }
  }
  return joined(patterns, "|");
}

void add_java(Variables& variables, const ProxyAccess& proxy, const std::string& store) {
  const std::string port = std::to_string(proxy.address.port);
  // An empty nonProxyHosts makes Java proxy loopback too.
  const Strings options = {java_property("http.proxyHost", proxy.address.host),
                           java_property("http.proxyPort", port),
                           java_property("https.proxyHost", proxy.address.host),
                           java_property("https.proxyPort", port),
                           java_property("http.nonProxyHosts", java_host_patterns(proxy.bypassed_hosts)),
                           java_property("javax.net.ssl.trustStore", store),
                           java_property("javax.net.ssl.trustStoreType", "JKS"),
                           java_property("javax.net.ssl.trustStorePassword", std::string(java_store_password))};
  variables["JAVA_TOOL_OPTIONS"] = extended("JAVA_TOOL_OPTIONS", joined(options, " "));
}

/// After links, so that another runtime that stands in for Node is not taken for it.
bool is_node(const std::string& program) {
  std::filesystem::path file = program;
  std::istringstream folders(program.find('/') == std::string::npos ? variable("PATH").value_or("") : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    file = std::filesystem::path(folder) / program;
    if (access(file.c_str(), X_OK) == 0) break;
  }
  std::error_code ignored;
  return std::filesystem::canonical(file, ignored).filename() == "node";
}

}  // namespace

ProxyAccess proxy_access(const Settings& settings, const Endpoint& listener, bool name_in_url) {
  const bool named = name_in_url || (!settings.token.empty() && !settings.name_by_hash);
  return {.address = reachable_address(listener), .user = named ? settings.name : "", .token = settings.token};
}

Strings with_loopback(Strings bypassed_hosts) {
  for (const char* const host : {"localhost", "127.0.0.1", "::1"}) {
    if (std::ranges::count(bypassed_hosts, host) == 0) bypassed_hosts.emplace_back(host);
  }
  return bypassed_hosts;
}

Variables client_environment(const ProxyAccess& proxy, const std::filesystem::path& ca_dir) {
  const std::filesystem::path folder = writable_or_temporary(ca_dir / "clients");
  const ClientFiles files(folder);
  const Certificates trusted = trusted_by_clients(proxy);
  const std::string trusted_pem = trusted.pem();
  const std::string bundle = files.holding(trusted_pem, ".pem");

  Variables variables;
  add_proxy(variables, proxy);
  for (const char* name : bundle_variables) variables[name] = bundle;
  add_wget(variables, bundle, files);
  // These take lists of folders, which have no escapes.
  if (bundle.find(':') == std::string::npos) {
    add_perl(variables, files.folder_made_from(trusted_pem, ".pem.d", [&] { return trusted.hashed_folder(); }));
    add_php(variables, folder / "php");
    add_python(variables, files);
  }
  add_node(variables, proxy, files);
  add_library(variables, folder);
  add_java(variables, proxy, files.made_from(bundle, ".jks", [&] { return trusted.java_store(java_store_password); }));
  return variables;
}

void leave_to_node_preload(Variables& variables, const std::string& program) {
  if (!is_node(program)) return;
  variables.erase("NODE_USE_ENV_PROXY");
  if (!variable("NODE_EXTRA_CA_CERTS")) variables.erase("NODE_EXTRA_CA_CERTS");
}

}  // namespace ouli
