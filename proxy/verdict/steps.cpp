#include "proxy/verdict/steps.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/spans.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/header_roles.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::verdict {
namespace {

constexpr std::size_t most_fields_of_a_step = 256;
constexpr std::uint64_t longest_body_of_a_step = 256 << 10;

std::string_view parent_path(std::string_view path) { return path.substr(0, path.rfind('/')); }
std::string_view last_of_path(std::string_view path) { return path.substr(path.rfind('/') + 1); }

/// Long enough not to be the same by chance.
bool is_distinct_id(std::string_view text) {
  return text.size() <= fresh::longest_random &&
         (digits.has_all(text) ? text.size() >= 4 : fresh::is_surely_random(text));
}

/// By its key, or by lying in one as DynamoDB's do.
bool names_a_thing(const formats::Field& field) {
  const std::string_view key = last_of_path(field.name);
  if (names_request_id(key) || iequals(field.name, "/id") || iequals(key, "operationName")) return false;
  const auto ends_in = [&](std::string_view word) { return redact::ends_in_words(key.substr(0, key.find('[')), word); };
  return field.name.starts_with("/Key/") || std::ranges::any_of(split_list("id name key url arn", ' '), ends_in) ||
         (field.place == "protobuf" && field.name == "/1");
}

/// As `/unlock/7` does `/lock/7`.
bool undoes(std::string_view path, std::string_view other) {
  for (std::size_t at = 0; (at = path.find("/un", at)) != std::string_view::npos; ++at) {
    if (other.substr(0, at + 1) == path.substr(0, at + 1) && other.substr(at + 1) == path.substr(at + 3)) return true;
  }
  return false;
}

bool has_succeeded(const storage::Recording& recording, std::size_t index, Kind kind) {
  const std::uint16_t status = recording.summary(index).status;
  if (status < 200 || status >= 400 || status == 307 || status == 308) return false;
  if (kind != Kind::grpc) return true;
  for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
    if (chunk->opcode == Opcode::trailers) return find_header(fields_from_text(chunk->data), "grpc-status") == "0";
  }
  return false;
}

formats::Fields fields_of_step(Policy& policy, const storage::Recording& recording, std::size_t index,
                               const RequestHead& request) {
  const bool is_short = recording.summary(index).request_bytes <= longest_body_of_a_step;
  if (kind_of(request) == Kind::plain)
    return policy.matcher.fields(request, recorded_request(policy, recording, index, is_short).body);
  for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
    if (is_short && chunk->direction == Direction::to_server && is_message(chunk->opcode))
      return policy.matcher.message_fields(request, chunk->opcode, chunk->data);
  }
  return formats::Fields(0);
}

}  // namespace

Step::Step(Policy& policy, const Playback& playback, std::size_t its_index)
    : index(its_index), request(recorded_request(policy, playback.recording(), its_index, false).head) {
  const storage::Recording& recording = playback.recording();
  const Kind kind = kind_of(request);
  formats::Fields fields = fields_of_step(policy, recording, index, request);
  fields.sort();
  const Operation named = request.method == "POST" ? operation_of(request, fields) : Operation();
  is_write = kind == Kind::grpc ? named.intent == Intent::writes : playback.access(index) == Access::write;

  const bool issues_secret = !SecretNotes::of(recording, index).value_or(SecretNotes()).held.empty();
  const auto is_live = [&](const Rule& rule) { return rule.live && rule.covers(request); };
  counts = kind != Kind::websocket && !playback.causes().has_causes(index) && !(issues_secret && is_login(request)) &&
           !is_logout(request) && policy.matcher.scope(request).checks_flow() &&
           std::ranges::none_of(policy.settings.rules, is_live) &&
           (is_write ? has_succeeded(recording, index, kind) : kind == Kind::plain || named.intent == Intent::reads);

  const std::string_view own = resource_path(request);
  const std::vector<std::string_view> segments = split_list(own, '/');
  thing = path = host_and_port(request.host, request.port).append(own);
  // A REST API may have a field `action` too.
  if (std::ranges::none_of(segments, is_distinct_id)) operation = named.name;
  if (kind == Kind::grpc) thing = path = std::string(parent_path(path));
  if (request.method == "POST" && operation.empty() && segments.size() >= 2 && !is_distinct_id(segments.back())) {
    const std::string_view above = segments[segments.size() - 2];
    const bool is_version = above.starts_with('v') && digits.run_end(above, 1) > 1;
    const bool is_action = segments.size() >= 3 && !segments.back().ends_with('s') && above.find('.') == above.npos;
    if (!is_version && (is_action || is_distinct_id(above) || digits.has_all(above))) thing = parent_path(path);
  }

  for (const auto& [name, value] : request.headers) {
    if (!iends_with(name, "copy-source") && !iends_with(name, "rename-source") && !iequals(name, "destination"))
      continue;
    std::string_view named_path = path_of(value);
    if (const std::size_t scheme = named_path.find("://"); scheme != std::string_view::npos)
      named_path.remove_prefix(std::min(named_path.find('/', scheme + 3), named_path.size()));
    operand = (named_path.starts_with('/') ? "" : "/") + std::string(named_path);
  }
  for (const std::string_view segment : segments) {
    if (is_distinct_id(segment)) names.emplace(segment);
  }
  const fresh::ProtocolSigns signs(request, fields.list);
  for (const formats::Field& field : fields.list) {
    const std::optional<fresh::ValueKind> renewed = signs.kind_of(field);
    has_idempotency_token = has_idempotency_token || renewed == fresh::ValueKind::named;
    // Each poll and each POST of such a session is new.
    if (renewed == fresh::ValueKind::per_request && field.place == place::query) counts = false;
    if (field.type == formats::Field::Type::structure || renewed || values.size() == most_fields_of_a_step) continue;
    if (field.value.size() <= 2 * fresh::longest_random) values.insert(field.value);
    if (operation.empty() ? is_distinct_id(field.value) && !digits.has_all(field.value) : names_a_thing(field))
      names.insert(field.value);
  }
}

bool Step::is_same_operation(const Step& other) const {
  return request.method == other.request.method && operation == other.operation &&
         path_of(request.target) == path_of(other.request.target);
}

bool Step::conflicts_with(const Step& other) const {
  if (!is_write && !other.is_write) return false;
  if (!is_write) return other.conflicts_with(*this);
  // A source names its bucket, which a request may have in its host.
  const auto is_operand_of = [](const Step& write, const Step& copy) {
    const std::string_view own = path_of(write.request.target);
    return write.is_write && own.size() > 1 && copy.operand.ends_with(own);
  };
  if (is_operand_of(*this, other) || is_operand_of(other, *this)) return true;
  if (other.is_write && (undoes(path, other.path) || undoes(other.path, path))) return true;
  if (!operation.empty() || !other.operation.empty()) {
    const auto lies_in = [](const Step& a, const Step& b) {
      return !a.names.empty() && std::ranges::includes(b.values, a.names);
    };
    return path == other.path && (lies_in(other, *this) || (other.is_write && lies_in(*this, other)));
  }
  // The root is above too much to be a collection.
  const auto is_right_above = [](const Step& a, const Step& b) {
    return a.path == parent_path(b.path) && a.path.find('/') != std::string::npos;
  };
  const auto holds = [&](const Step& a, const Step& b) {
    return a.request.method != "POST" && a.is_write && is_right_above(a, b);
  };
  if (!other.is_write) return path == other.path || is_right_above(other, *this) || holds(*this, other);
  const auto adds_to_list = [](const Step& step) { return step.request.method == "POST" && step.path.ends_with('s'); };
  return (thing == other.thing && !(adds_to_list(*this) && adds_to_list(other))) || holds(*this, other) ||
         holds(other, *this);
}

bool Step::shares_id_with(const Step& later) const {
  return operation.empty() && request.host == later.request.host &&
         std::ranges::any_of(
             names, [&](const std::string& name) { return later.request.target.find(name) != std::string::npos; });
}

}  // namespace ouli::verdict
