#include "proxy/match/matcher.hpp"

#include <array>
#include <functional>
#include <utility>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/match/body.hpp"
#include "proxy/match/fields.hpp"
#include "proxy/match/rules.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

using match::CanonicalFields;
using match::MatchScope;

/// Raise it with any change to a canonical form: older recordings then have their lookup rebuilt as they open.
constexpr std::string_view algorithm = "ouli fingerprint 1";

void hash_rules(Sha256& hash, const MatchRules& rules) {
  for (const Strings* list : {&rules.ignore_query, &rules.ignore_json, &rules.ignore_form, &rules.ignore_patterns,
                              &rules.echo_json, &rules.headers}) {
    hash.add_field(std::to_string(list->size()));
    for (const std::string& item : *list) hash.add_field(item);
  }
}

bool is_empty(const MatchRules& rules) {
  return rules.ignore_query.empty() && rules.ignore_json.empty() && rules.ignore_form.empty() &&
         rules.ignore_patterns.empty() && rules.echo_json.empty() && rules.headers.empty();
}

/// Gathers the many short items of a head, since a call into SHA-256 costs more than such an item does.
class HeadHasher {
 public:
  void add(char mark) {
    if (used_ == gathered_.size()) flush();
    gathered_[used_++] = mark;
  }

  /// As Sha256::add_field().
  void add_field(std::string_view bytes) {
    if (bytes.size() > longest_gathered) {
      flush().add_field(bytes);
      return;
    }
    if (used_ + bytes.size() >= gathered_.size()) flush();
    gathered_[used_++] = static_cast<char>(bytes.size());
    used_ += bytes.copy(gathered_.data() + used_, bytes.size());
  }

  void add(const CanonicalFields& fields) {
    for (const match::NamedValue& field : fields) {
      add(field.has_value ? '=' : '&');
      add_field(field.name);
      add_field(field.value);
    }
    add('.');
  }

  Sha256& flush() { return hash_.add({gathered_.data(), std::exchange(used_, 0)}); }

 private:
  static constexpr std::size_t longest_gathered = 127;  ///< its length takes one byte

  Sha256 hash_;
  std::array<char, 256> gathered_;
  std::size_t used_ = 0;
};

Sha256 hash_of_head(const MatchScope& scope, const RequestHead& request) {
  const match::Target target(scope, request.target);
  HeadHasher hasher;
  hasher.add(static_cast<char>(request.scheme == "https"));
  hasher.add(static_cast<char>(kind_of(request) == Kind::websocket));
  hasher.add(static_cast<char>(request.port >> 8));
  hasher.add(static_cast<char>(request.port & 0xFF));
  hasher.add_field(request.method);
  hasher.add_field(request.host);
  hasher.add_field(target.path());
  hasher.add(CanonicalFields(scope, CanonicalFields::Source::query, target.query()));
  hasher.add(CanonicalFields(scope, request));
  return hasher.flush();
}

/// By the payload, compressed or not.
Digest grpc_digest(const MatchScope& scope, const RequestHead& request, Sha256& hash, std::string_view message) {
  constexpr std::size_t prefix_bytes = 5;
  std::optional<std::string> inflated;
  if (message.size() >= prefix_bytes && message[0] == 1) {
    const std::string coding = to_lower(find_header(request.headers, "grpc-encoding").value_or("gzip"));
    inflated = decode_body(coding, message.substr(prefix_bytes), scope.limits().message_bytes);
  }
  if (!inflated && (message.size() < prefix_bytes || message[0] != 0)) return hash.add("?").add(message).finish();
  const std::string_view payload = inflated ? *inflated : message.substr(prefix_bytes);
  if (!is_json_type(media_type(request.headers))) return hash.add("P").add(payload).finish();
  return match::plain_digest(scope, hash, match::BodyFormat::json, payload);
}

}  // namespace

struct Matcher::State {
  struct Scoped {
    Rule rule;
    match::RuleSet set;
  };

  Limits limits;
  match::RuleSet global;
  std::vector<Scoped> scoped;
};

Matcher::Matcher(const Settings& settings)
    : state_(std::make_unique<State>(State{settings.limits, match::RuleSet(settings.match), {}})) {
  for (const Rule& rule : settings.rules) {
    if (!is_empty(rule.match)) state_->scoped.push_back({rule, match::RuleSet(rule.match)});
  }
}

Matcher::~Matcher() = default;

Digest Matcher::rules_digest() const {
  Sha256 hash;
  hash.add_field(algorithm);
  const Limits& limits = state_->limits;
  for (const std::uint64_t limit : {limits.json_depth, limits.canonical_bytes, limits.decoded_bytes}) {
    hash.add_field(std::to_string(limit));
  }
  hash_rules(hash, state_->global.written);
  for (const auto& [rule, set] : state_->scoped) {
    hash_rules(hash.add_field(rule.host).add_field(rule.path), set.written);
  }
  return hash.finish();
}

MatchScope Matcher::scope(const RequestHead& request) const {
  MatchScope scope(state_->limits);
  scope.add(state_->global);
  for (const auto& [rule, set] : state_->scoped) {
    if (rule.covers(request)) scope.add(set);
  }
  return scope;
}

Digest Matcher::fingerprint(const RequestHead& request, std::string_view body) const {
  const MatchScope rules = scope(request);
  return match::body_digest(rules, hash_of_head(rules, request), request.headers, body);
}

std::unique_ptr<Fingerprinter> Matcher::fingerprinter(const RequestHead& request) const {
  const MatchScope rules = scope(request);
  return match::body_digester(rules, hash_of_head(rules, request), request.headers);
}

Digest Matcher::message_digest(const RequestHead& request, Opcode opcode, std::string_view message) const {
  const char kind = static_cast<char>(opcode);
  Sha256 hash;
  hash.add({&kind, 1});
  if (opcode == Opcode::text) return match::plain_digest(scope(request), hash, match::BodyFormat::json, message);
  if (opcode == Opcode::binary) return match::plain_digest(scope(request), hash, match::BodyFormat::unknown, message);
  return opcode == Opcode::message ? grpc_digest(scope(request), request, hash, message) : hash.add(message).finish();
}

std::uint64_t Matcher::resource_key(const RequestHead& request) const {
  const std::hash<std::string_view> hash;
  const match::Target target(scope(request), request.target);
  return (hash(request.host) * 31 + request.port) * 0x9E3779B97F4A7C15 + hash(target.path());
}

}  // namespace ouli
