#include "proxy/recordings/legacy.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/redactions.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/redact/findings.hpp"
#include "proxy/rules/credential_names.hpp"
#include "storage/common/failure.hpp"

namespace ouli::legacy {
namespace {

bool fits_wildcard(std::string_view before, std::string_view value) {
  static constexpr Alphabet after_name("=:[,>\n");
  static constexpr Alphabet word_bytes = base64_bytes.with(".=%");
  const std::size_t joint = before.find_last_not_of(" \\\"");
  const bool is_named = joint != std::string_view::npos && after_name.has(before[joint]);
  // A place without quotes holds a number.
  if (is_named && before.find_last_not_of(' ') == joint && before.substr(0, joint + 1).ends_with("\":"))
    return digits.with("+-.eE").has_all(value);
  if (is_named) return value.find_first_of(before.ends_with('=') ? "&\"\n" : "\"<\n") == std::string_view::npos;
  return value.size() >= redact::min_learned_bytes && word_bytes.has_all(value) &&
         (!before.ends_with('/') || value.find('/') == std::string_view::npos);
}

/// Two requests that today's fingerprint takes for one may have begun two recordings.
std::string spelling_of(const match::Sample& request) {
  Sha256 hash;
  return std::string(
      bytes_of(hash.add_field(request.head.method).add_field(url_of(request.head)).add(request.body).finish()));
}

/// The spelling and the fingerprint of its first request; and its own name, where that has wildcards.
FolderIndex::Facts beginning_of(Policy& policy, const storage::Recording& recording) {
  const std::string name = recording_name(recording.file());
  if (recording.size() == 0 || name.size() != 2 * sizeof(Digest) || !hex_digits.has_all(name)) return {};
  const match::Sample first = recorded_request(policy, recording, 0, kind_of(recording.request(0)) == Kind::plain);
  FolderIndex::Facts facts{spelling_of(first), std::string(bytes_of(fingerprint_at(policy, recording, 0)))};
  if (has_wildcards(recording, 0) && !(wildcards_in(first.head.target).empty() && wildcards_in(first.body).empty()))
    facts.insert(name);
  return facts;
}

bool begins_by_wildcards(Policy& policy, const std::string& name, match::Sample request) {
  try {
    const auto recording = storage::Recording::open(recording_file(policy.settings.dir, name), policy.settings.key);
    const match::Sample first = recorded_request(policy, *recording, 0, kind_of(request.head) == Kind::plain);
    Strings values;
    request.head.target = wildcards_in(first.head.target).applied_to(request.head.target, values);
    request.body = wildcards_in(first.body).applied_to(request.body, values);
    return policy.matcher.fingerprint_decoded(request.head, request.body) == fingerprint_at(policy, *recording, 0);
  } catch (const Failure&) {
    return false;
  }
}

}  // namespace

bool has_wildcards(const storage::Recording& recording, std::size_t index) {
  return Redactions::has_unlisted_at(recording, index);
}

Blanks wildcards_in(std::string_view recorded) {
  // A JSON number under a credential's name became 0, also where the name only mentions one: `has_password`.
  std::vector<std::size_t> zeros;
  for (std::size_t end = 0; (end = recorded.find("\":", end + 1)) != std::string_view::npos;) {
    const std::size_t at = blanks.run_end(recorded, end + 2);
    if (!recorded.substr(at).starts_with('0') || digits.with(".eE").run_end(recorded, at) != at + 1) continue;
    const std::size_t begin = recorded.rfind('"', end - 1) + 1;
    if (redact::judge_built_in(recorded.substr(begin, end - begin), redact::NamePlace::member).secrecy !=
        redact::Secrecy::none)
      zeros.push_back(at);
  }
  return Blanks(recorded, zeros, fits_wildcard);
}

std::optional<std::string> recording_that_begins_with(Policy& policy, FolderIndex& folder, const match::Sample& request,
                                                      const Digest& fingerprint) {
  for (const std::string& wanted : {spelling_of(request), std::string(bytes_of(fingerprint))}) {
    if (auto name = folder.find(beginning_of, [&](const std::string& fact) { return fact == wanted; })) return name;
  }
  return folder.find(beginning_of, [&](const std::string& fact) {
    return fact.size() != sizeof(Digest) && begins_by_wildcards(policy, fact, request);
  });
}

}  // namespace ouli::legacy
