#include "proxy/recordings/late_secrets.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/store.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli {
namespace {

constexpr std::size_t longest_login_answer = 64 << 10;
constexpr std::size_t shortest_token = 16;

/// Turns what requests sent as credentials of their own into the tokens that earlier answers have proved to issue.
class IssuedTokens {
 public:
  /// Call it for each interaction in order. False where the notes stay as they are.
  bool follow(SecretNotes& notes) {
    const std::size_t known = notes.tokens.size();
    bool has_others = false;
    for (const SecretNotes::Sent& sent : notes.sent) {
      const auto issued = placeholders_.find(sent.secret);
      if (issued == placeholders_.end()) {
        has_others = has_others || sent.is_named();
        sent_.insert(sent.secret);
      } else if (std::ranges::count(notes.tokens, issued->second) == 0) {
        notes.tokens.push_back(issued->second);
      }
    }
    for (const SecretNotes::Held& held : notes.held) {
      if (!sent_.contains(held.secret)) placeholders_.emplace(held.secret, held.placeholder);
    }
    if (notes.tokens.size() == known) return false;
    std::ranges::sort(notes.tokens);
    if (!has_others) notes.standing = 0;
    return true;
  }

 private:
  std::map<std::uint32_t, std::uint32_t> placeholders_;  ///< by the secret's number
  std::set<std::uint32_t> sent_;                         ///< before any answer held them
};

/// The headers that show a credential, but for cookies, which an answer's head issues.
std::set<std::string> credential_headers(const RequestHead& request) {
  std::set<std::string> found;
  for (const Header& header : request.headers) {
    if (holds_placeholder(header.value) && !iequals(header.name, "cookie")) {
      found.insert(to_lower(header.name) + ' ' + header.value);
    }
  }
  return found;
}

/// Empty where the answer has several, or has had a secret taken out. An id gives way to any other.
std::string only_random_value(const storage::Recording& recording, std::size_t index) {
  const std::string body = answer_body(recording, index, longest_login_answer);
  if (holds_placeholder(body)) return {};
  static constexpr Alphabet value_bytes = base64_bytes.with(".~|");
  std::set<std::string> values;
  for (std::size_t at = 0; at < body.size(); ++at) {
    const std::size_t begin = std::exchange(at, value_bytes.run_end(body, at));
    const std::string value = body.substr(begin, at - begin);
    if (value.size() >= shortest_token && redact::look_of(value) == redact::Look::random) values.insert(value);
  }
  if (values.size() > 1) std::erase_if(values, redact::is_uuid);
  return values.size() == 1 ? *values.begin() : std::string();
}

}  // namespace

std::uint64_t remove_late_secrets(Policy& policy, const std::filesystem::path& file, SecretLedger* ledger) {
  const auto source = storage::Recording::open(file, policy.settings.key);
  std::vector<bool> is_affected(source->size());
  std::uint64_t count = 0;
  for (std::size_t index = 0; index < source->size(); ++index) {
    const std::uint64_t found = count_known_secrets(policy, *source, index);
    is_affected[index] = found > 0;
    count += found;
  }
  if (count == 0) return 0;

  SecretLedger fresh;
  if (ledger == nullptr) ledger = &fresh;
  ledger->continue_from(*source);
  storage::WriteOptions options = policy.write_options();
  options.all_or_nothing = true;
  options.codec = std::max(options.codec, source->codec());
  const auto take = storage::Take::rewrite(*source, options);
  take->admit(*source);
  IssuedTokens tokens;
  for (std::size_t index = 0; index < source->size(); ++index) {
    auto [id, notes] = is_affected[index] ? store(policy, *take, *source, index, ledger)
                                          : Stored{take->copy(*source, index),
                                                   SecretNotes::of(*source, index).value_or(SecretNotes())};
    if (tokens.follow(notes)) take->set_extension(id, storage::ExtensionTag::secret_notes, notes.text());
  }
  take->seal();
  return count;
}

Strings probable_tokens(const storage::Recording& recording) {
  Strings tokens;
  std::map<std::string, std::set<std::string>> shown_later;  // by host
  for (std::size_t index = recording.size(); index-- > 0;) {
    const RequestHead request = recording.request(index);
    const std::set<std::string> own = credential_headers(request);
    std::set<std::string>& later = shown_later[request.host];
    if (recording.summary(index).status / 100 == 2 && is_login(request) && !std::ranges::includes(own, later)) {
      if (std::string token = only_random_value(recording, index); !token.empty()) tokens.push_back(std::move(token));
    } else {
      later.insert(own.begin(), own.end());
    }
  }
  return tokens;
}

}  // namespace ouli
