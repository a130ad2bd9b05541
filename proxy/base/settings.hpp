#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "ouli/message.hpp"
#include "storage/common/options.hpp"

namespace ouli {

using Duration = std::chrono::nanoseconds;
using Strings = std::vector<std::string>;

enum class Mode { record, replay, automatic };
enum class Order { relaxed, strict };
enum class LogLevel { debug, info, warn, error, off };
enum class LogFormat { text, json };

struct Endpoint {
  std::string host;  ///< an IPv6 address has no brackets
  std::uint16_t port = 0;
};

struct MatchRules {
  Strings ignore_query;
  Strings ignore_json;
  Strings ignore_form;
  Strings ignore_patterns;
  Strings echo_json;
  Strings headers;
  Strings ignore_headers;
  std::optional<bool> flow;
  std::optional<bool> fresh;
  Strings unordered;
  Strings fresh_fields;
  Strings fresh_patterns;
  Strings exact_patterns;

  bool operator==(const MatchRules&) const = default;
};

struct RedactRules {
  Strings headers;
  Strings query;
  Strings json_keys;
  Strings patterns;
  Strings keep;
  bool bodies = true;  ///< false: only known secrets are removed from bodies and messages
};

struct Fault {
  Duration delay{};
  std::uint16_t status = 0;  ///< 0 is none
  bool reset = false;
  std::optional<std::uint64_t> cut_after;
  std::uint64_t times = 0;  ///< 0 is every time
};

/// An answer that needs no recording.
struct Stub {
  std::uint16_t status = 200;
  Headers headers;  ///< without those that frame the body
  std::string body;
  bool is_json = false;  ///< the body was given as `json`
  bool has_templates = false;
};

/// A change to a recorded answer.
struct Patch {
  std::uint16_t status = 0;  ///< 0 leaves it
  Headers headers;           ///< each takes the place of all of its name
  Strings removed_headers;
  std::optional<std::string> body;
  std::string json;  ///< a merge patch, or empty
};

/// What the last patch that sets one makes of a status.
std::uint16_t patched_status(std::span<const Patch* const> patches, std::uint16_t status);

/// Settings for the requests that it selects.
struct Rule {
  std::string host = "*";
  std::string path = "*";
  MatchRules match;
  RedactRules redact;
  bool live = false;
  std::optional<Fault> fault;
  std::string method;  ///< empty is any; several stand between commas
  Headers query;       ///< each must be there, with a value for which value_fits() holds
  Headers headers;
  std::string json;         ///< fields that the body must have, or empty
  std::vector<Stub> stubs;  ///< in turn
  std::optional<Patch> patch;
  std::string recording;    ///< where these requests go, whichever test sends them; empty for no such place
  std::string client_cert;  ///< PEM file shown to the origin
  std::string client_key;   ///< empty where client_cert holds the key too
  Headers form;             ///< as `query`, of a urlencoded body
  std::string body;         ///< a pattern for the whole body, or empty
  bool exact = false;       ///< the request has no parameter or field beyond those of `query`, `form` and `json`
  std::string place;        ///< where the config file has it; empty for any other rule

  /// By all but the body.
  bool covers(const RequestHead& request) const;
  bool selects_by_body() const { return !json.empty() || !form.empty() || !body.empty(); }
  /// The host, with what else covers() goes by but for the path; for digests of rules.
  std::string selection() const;
};

/// Reads a rule that the Control API was sent. Throws Failure (invalid).
using RuleReader = Rule (*)(std::string_view json);

struct Limits {
  std::uint64_t header_bytes = 256 << 10;
  std::uint64_t header_count = 2000;
  std::uint64_t target_bytes = 64 << 10;
  std::uint64_t request_body = 256 << 20;
  std::uint64_t response_body = 4ULL << 30;
  std::uint64_t message_bytes = 64 << 20;  ///< one WebSocket or gRPC message
  std::uint64_t json_depth = 256;
  std::uint64_t canonical_bytes = 8 << 20;  ///< a larger JSON or form body matches by its bytes
  std::uint64_t decoded_bytes = 1 << 30;    ///< how far a content-encoded body may expand
  std::uint64_t connections = 50'000;
  std::uint64_t http2_streams = 256;
  Duration header_timeout = std::chrono::seconds(30);
  Duration idle_timeout = std::chrono::minutes(5);
  Duration connect_timeout = std::chrono::seconds(10);
  Duration upstream_timeout = std::chrono::minutes(10);
};

/// A listener that stands for one origin.
struct ReverseListener {
  Endpoint listen;
  std::string scheme;
  Endpoint origin;
  std::string path_prefix;  ///< empty, or starts with a slash and does not end with one
};

struct UpstreamProxy {
  Endpoint address;
  std::string credentials;  ///< `user:password`, decoded; empty for none
  Strings no_proxy;         ///< the entries of NO_PROXY
  enum class Protocol { http, https, socks4, socks5 } protocol = Protocol::http;
  bool takes_names = true;  ///< or else Ouli looks them up

  bool speaks_http() const { return protocol == Protocol::http || protocol == Protocol::https; }
};

/// Flags, environment and config file, merged and checked.
struct Settings {
  Mode mode = Mode::replay;
  bool learns = false;  ///< the mode `learn`, which replays
  Endpoint listen{"127.0.0.1", 8484};
  std::string dir = "recordings";
  std::string project;  ///< a folder of the repository whose files hold constants; empty for none
  std::string name = "default";
  bool name_by_hash = false;
  Order order = Order::relaxed;
  double timing = 0;  ///< recorded delays are multiplied by this: 0 is instant, 1 is the recorded pace
  std::string ca_dir;
  std::string upstream_ca;
  bool insecure_upstream = false;
  std::optional<UpstreamProxy> upstream_proxy;
  std::optional<UpstreamProxy> plain_upstream_proxy;  ///< beside that, for http:// origins
  Strings pass_through;
  std::vector<ReverseListener> reverse;
  bool isolate = false;
  std::vector<Endpoint> capture;  ///< the run's own servers that are recorded all the same
  Strings secrets;                ///< the values of the --redact-env variables
  Strings dummies;                ///< the values of credentials' variables that are too short or plain to be secrets
  storage::Codec compression = storage::Codec::none;
  std::optional<storage::Key> key;
  Duration max_age{};  ///< zero is for ever
  std::uint16_t miss_status = 502;
  bool prune = false;
  bool fsync = false;
  std::string token;
  bool no_auth = false;
  unsigned threads = 0;  ///< 0 is the usable cores
  std::string report;
  /// Of `ouli run`, by which it tells a parallel run's recording from an old one.
  std::optional<std::chrono::system_clock::time_point> run_began;
  std::string miss_list;  ///< a file that gets a line for each miss, before the client hears of it
  LogLevel log_level = LogLevel::info;
  LogFormat log_format = LogFormat::text;
  MatchRules match;
  RedactRules redact;
  std::vector<Rule> rules;
  Limits limits;
};

/// "record", "replay" or "auto".
std::string_view name_of(Mode mode);
std::optional<Mode> mode_named(std::string_view name);

}  // namespace ouli
