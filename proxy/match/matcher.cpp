#include "proxy/match/matcher.hpp"

#include <array>
#include <functional>
#include <utility>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/digest.hpp"
#include "proxy/formats/named_values.hpp"
#include "proxy/rules/match_rules.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

using formats::CanonicalFields;
using match::MatchScope;

/// Raise it with any change to a canonical form: older recordings then have their lookup rebuilt as they open.
constexpr std::string_view algorithm = "ouli fingerprint 3";

void hash_rules(Sha256& hash, const MatchRules& rules) {
  for (const Strings* list : {&rules.ignore_query, &rules.ignore_json, &rules.ignore_form, &rules.ignore_patterns,
                              &rules.echo_json, &rules.headers}) {
    hash.add_field(std::to_string(list->size()));
    for (const std::string& item : *list) hash.add_field(item);
  }
}

bool leaves_fingerprints(const MatchRules& rules) {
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
    for (const formats::NamedValue& field : fields) {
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
  const formats::Target target(scope, request.target);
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
    if (rule.match != MatchRules()) state_->scoped.push_back({rule, match::RuleSet(rule.match)});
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
    if (!leaves_fingerprints(set.written))
      hash_rules(hash.add_field(rule.selection()).add_field(rule.path), set.written);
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
  return formats::body_digest(rules, hash_of_head(rules, request), request.headers, body);
}

Digest Matcher::fingerprint_decoded(const RequestHead& request, std::string_view body) const {
  if (content_coding(request.headers).empty()) return fingerprint(request, body);
  const Headers type{{"content-type", std::string(find_header(request.headers, "content-type").value_or(""))}};
  const MatchScope rules = scope(request);
  return formats::body_digest(rules, hash_of_head(rules, request), type, body);
}

std::unique_ptr<Fingerprinter> Matcher::fingerprinter(const RequestHead& request) const {
  const MatchScope rules = scope(request);
  return formats::body_digester(rules, hash_of_head(rules, request), request.headers);
}

Digest Matcher::fingerprint_with(const RequestHead& request, std::string_view ending) const {
  return hash_of_head(scope(request), request).add(ending).finish();
}

Digest Matcher::message_digest(const RequestHead& request, Opcode opcode, std::string_view message) const {
  const char kind = static_cast<char>(opcode);
  const formats::Body body{message, request.headers};
  return formats::digest_as(scope(request), Sha256().add({&kind, 1}), formats::format_of_message(opcode, body), body);
}

formats::Fields Matcher::fields(const RequestHead& request, std::string_view body) const {
  const MatchScope rules = scope(request);
  const formats::Target target(rules, request.target);
  const bool is_websocket = kind_of(request) == Kind::websocket;
  formats::Fields fields(request.target.size() + body.size());
  fields.list.reserve(16);
  fields.add(place::method, is_websocket ? "websocket" : "", request.method, formats::Field::Type::structure);
  fields.add(place::scheme, "", request.scheme, formats::Field::Type::structure);
  fields.add(place::host, "", host_and_port(request.host, request.port));
  // The count keeps an escaped slash apart from a bare one.
  const auto slashes = std::count(target.path().begin(), target.path().end(), '/');
  fields.add(place::path, "slashes", std::to_string(slashes), formats::Field::Type::structure);
  fields.add(place::path, "", percent_decode(target.path()));
  CanonicalFields(rules, CanonicalFields::Source::query, target.query()).add_to(fields, place::query);
  CanonicalFields(rules, request).add_to(fields, place::header);
  const formats::Body whole{body, request.headers};
  if (!body.empty()) formats::walk(rules, formats::format_of(rules, whole), whole, fields);
  return fields;
}

formats::Fields Matcher::message_fields(const RequestHead& request, Opcode opcode, std::string_view message) const {
  const formats::Body body{message, request.headers};
  formats::Fields fields(message.size());
  fields.add(place::method, "", std::to_string(static_cast<int>(opcode)), formats::Field::Type::structure);
  formats::walk(scope(request), formats::format_of_message(opcode, body), body, fields);
  return fields;
}

std::uint64_t Matcher::resource_key(const RequestHead& request) const {
  const std::hash<std::string_view> hash;
  const formats::Target target(scope(request), request.target);
  return (hash(request.host) * 31 + request.port) * 0x9E3779B97F4A7C15 + hash(target.path());
}

}  // namespace ouli
