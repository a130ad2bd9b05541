#include "src/settings/flags.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "src/settings/values.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

using FlagValue = const std::string&;

constexpr unsigned most_threads = 1024;

// These three lists are in the order of their enumerations.
Strings orders() { return {"relaxed", "strict"}; }
Strings codecs() { return {"none", "lz4", "zstd"}; }
Strings log_levels() { return {"debug", "info", "warn", "error", "off"}; }

template <auto member>
void set_text(Settings& settings, FlagValue value) {
  settings.*member = value;
}

template <auto member>
void set_switch(Settings& settings, FlagValue value) {
  settings.*member = parse_switch(value);
}

template <auto member, Strings (*names)()>
void set_choice(Settings& settings, FlagValue value) {
  const Strings known = names();
  using Enumeration = std::remove_reference_t<decltype(settings.*member)>;
  settings.*member = static_cast<Enumeration>(std::find(known.begin(), known.end(), value) - known.begin());
}

void set_upstream_proxy(Settings& settings, FlagValue url) {
  if (url != "none") settings.upstream_proxy = parse_upstream_proxy(url);
}

// An unset variable is no error: CI replays without the credentials that recording needed.
void add_secret(Settings& settings, FlagValue name) {
  if (auto secret = variable(parse_variable_name(name))) settings.secrets.push_back(std::move(*secret));
}

void set_token(Settings& settings, FlagValue token) {
  if (!std::all_of(token.begin(), token.end(), [](char c) { return c > ' ' && c <= '~'; })) {
    reject("a token has only visible ASCII characters; check for a space or a line end");
  }
  settings.token = token;
}

void add_captured_service(Settings& settings, FlagValue text) {
  const Endpoint service = parse_listen_address(text);
  if (service.port == 0 || !is_loopback(service.host)) {
    reject("expected a loopback service, such as localhost:3000, not " + in_quotes(text) +
           "; all others are captured anyway");
  }
  settings.capture.push_back(service);
}

std::vector<Flag> make_flags() {
  return {
      {.name = "mode",
       .value_name = "MODE",
       .help = "What to do with requests",
       .fallback = "replay in CI, else auto",
       .choices = {"record", "replay", "auto", "learn"},
       .apply =
           [](Settings& s, FlagValue v) {
             s.learns = v == "learn";
             s.mode = mode_named(v).value_or(Mode::replay);
           }},
      {.name = "isolate",
       .help = "Capture static programs too, such as Go builds; replay then stays off the network",
       .apply = set_switch<&Settings::isolate>},
      {.name = "capture",
       .value_name = "HOST:PORT",
       .help = "Record this loopback server although the run itself has started it",
       .repeatable = true,
       .apply = add_captured_service},
      {.name = "listen",
       .value_name = "HOST:PORT",
       .help = "The proxy's address; port 0 picks a free one",
       .fallback = "127.0.0.1:8484; a free port for run",
       .apply = [](Settings& s, FlagValue v) { s.listen = parse_listen_address(v); }},
      {.name = "dir",
       .value_name = "DIR",
       .help = "Where NAME.ouli files live",
       .fallback = "recordings",
       .apply = set_text<&Settings::dir>},
      {.name = "name",
       .value_name = "NAME",
       .help = "The recording for requests that name none",
       .fallback = "default",
       .apply = set_text<&Settings::name>},
      {.name = "name-by-hash",
       .help = "Name such a recording by its first request's hash instead",
       .apply = set_switch<&Settings::name_by_hash>},
      {.name = "config", .value_name = "FILE", .help = "The TOML config file", .fallback = "the nearest ouli.toml"},
      {.name = "order",
       .value_name = "ORDER",
       .help = "Whether requests may come in another order than they were recorded in",
       .fallback = "relaxed",
       .choices = orders(),
       .apply = set_choice<&Settings::order, orders>},
      {.name = "timing",
       .value_name = "PACE",
       .help = "The pace of replay: instant, recorded, or a factor for the recorded delays",
       .fallback = "instant",
       .apply = [](Settings& s, FlagValue v) { s.timing = parse_timing(v); }},
      {.name = "miss-status",
       .value_name = "N",
       .help = "The status of a miss, from 400 to 599; most clients do not retry a 400",
       .fallback = "502",
       .apply = [](Settings& s, FlagValue v) { s.miss_status = static_cast<std::uint16_t>(parse_count(v, 400, 599)); }},
      {.name = "ca-dir",
       .value_name = "DIR",
       .help = "Holds ca.pem and its key; never inside --dir",
       .fallback = "$XDG_STATE_HOME/ouli",
       .apply = set_text<&Settings::ca_dir>},
      {.name = "publish-ca",
       .value_name = "FILE",
       .help = "Write the CA certificate, without its key, here before listening"},
      {.name = "publish-clients",
       .value_name = "DIR",
       .help = "For a sidecar: write all that clients need here before listening, with DIR/run to wrap them"},
      {.name = "upstream-ca",
       .value_name = "FILE",
       .help = "PEM certificates to trust for origins",
       .fallback = "the system's roots",
       .apply = set_text<&Settings::upstream_ca>},
      {.name = "insecure-upstream",
       .help = "Do not verify the certificates of origins",
       .apply = set_switch<&Settings::insecure_upstream>},
      {.name = "upstream-proxy",
       .value_name = "URL",
       .help = "An HTTP or SOCKS proxy to reach origins through, except those in NO_PROXY",
       .fallback = "none; HTTPS_PROXY, HTTP_PROXY or ALL_PROXY for run",
       .apply = set_upstream_proxy},
      {.name = "pass-through",
       .value_name = "HOST_GLOB",
       .help = "Forward these hosts unrecorded in every mode, without opening TLS",
       .repeatable = true,
       .apply = [](Settings& s, FlagValue v) { s.pass_through.push_back(parse_host_glob(v)); }},
      {.name = "reverse",
       .value_name = "HOST:PORT=URL",
       .help = "An extra listener that stands for one origin",
       .repeatable = true,
       .apply = [](Settings& s, FlagValue v) { s.reverse.push_back(parse_reverse_listener(v)); }},
      {.name = "redact-env",
       .value_name = "VAR",
       .help = "This variable's value is a secret",
       .repeatable = true,
       .apply = add_secret},
      {.name = "compression",
       .value_name = "CODEC",
       .help = "For stored bodies over 1 KiB",
       .fallback = "none",
       .choices = codecs(),
       .apply = set_choice<&Settings::compression, codecs>},
      {.name = "key-env",
       .value_name = "VAR",
       .help = "Encrypt and decrypt with this variable's key (64 hex digits)",
       .apply = [](Settings&, FlagValue v) { parse_variable_name(v); }},
      {.name = "max-age",
       .value_name = "DURATION",
       .help = "How long new interactions stay fresh, such as 30d or 12h",
       .fallback = "for ever",
       .apply = [](Settings& s, FlagValue v) { s.max_age = parse_duration(v); }},
      {.name = "prune",
       .help = "On a clean stop, drop the interactions that nothing asked for",
       .apply = set_switch<&Settings::prune>},
      {.name = "only-drift",
       .help = "In record mode, replace a recording only where an answer's status or shape has changed",
       .apply = [](Settings&, FlagValue v) { parse_switch(v); }},
      {.name = "transcripts",
       .help = "Keep a NAME.ouli.txt beside each recording, for review",
       .apply = [](Settings&, FlagValue v) { parse_switch(v); }},
      {.name = "fsync",
       .help = "Flush each interaction to the device, against power loss",
       .apply = set_switch<&Settings::fsync>},
      {.name = "token",
       .value_name = "TOKEN",
       .help = "The password of the proxy and its API; this or --no-auth is needed to listen beyond loopback",
       .apply = set_token},
      {.name = "no-auth", .help = "Listen beyond loopback without a token", .apply = set_switch<&Settings::no_auth>},
      {.name = "threads",
       .value_name = "N",
       .help = "How many event loops to run",
       .fallback = "the usable cores",
       .apply = [](Settings& s, FlagValue v) { s.threads = static_cast<unsigned>(parse_count(v, 1, most_threads)); }},
      {.name = "report",
       .value_name = "FILE",
       .help = "Write a JSON summary at exit: hits, repeats, recorded, misses, unused",
       .apply = set_text<&Settings::report>},
      {.name = "log-level",
       .value_name = "LEVEL",
       .help = "The least severe messages to log",
       .fallback = "info",
       .choices = log_levels(),
       .apply = set_choice<&Settings::log_level, log_levels>},
      {.name = "log-format",
       .value_name = "FORMAT",
       .help = "The form of log lines",
       .fallback = "text",
       .choices = {"text", "json"},
       .apply = [](Settings& s, FlagValue v) { s.log_format = v == "json" ? LogFormat::json : LogFormat::text; }},
  };
}

}  // namespace

std::string Flag::key() const {
  std::string text = name;
  std::replace(text.begin(), text.end(), '-', '_');
  return text;
}

std::string Flag::variable() const {
  std::string text = "OULI_" + key();
  for (char& c : text) c = static_cast<char>(std::toupper(c));
  return text;
}

void Flag::set(Settings& settings, const std::string& value, const std::string& source) const {
  try {
    if (value.empty()) reject("the value is empty");
    if (value.find('\0') != std::string::npos) reject("the value holds a NUL character");
    if (!choices.empty() && std::find(choices.begin(), choices.end(), value) == choices.end()) {
      reject("expected one of " + joined(choices, ", ") + ", not " + in_quotes(value));
    }
    if (apply != nullptr) apply(settings, value);
  } catch (const Failure& failure) {
    reject(source + ": " + failure.what());
  }
}

const std::vector<Flag>& all_flags() {
  static const std::vector<Flag> flags = make_flags();
  return flags;
}

std::vector<const Flag*> flags_named(const Strings& names) {
  const auto listed = [&](std::string_view name) { return std::find(names.begin(), names.end(), name) != names.end(); };
  std::vector<const Flag*> found;
  for (const Flag& flag : all_flags()) {
    const bool implied = !names.empty() && (flag.name == "config" || flag.name.starts_with("log-"));
    const bool is_for_run = flag.name == "mode" || flag.name == "isolate";
    if (implied || listed(flag.name) || (listed("*") && !is_for_run)) found.push_back(&flag);
  }
  return found;
}

}  // namespace ouli
