#include "proxy/recordings/keeping.hpp"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "proxy/base/http.hpp"
#include "proxy/recordings/store.hpp"

namespace ouli {

std::vector<std::size_t> passing_errors(const storage::Recording& take, std::size_t first) {
  std::unordered_set<Digest, DigestHash> refused;
  for (std::size_t index = first; index < take.size(); ++index) {
    const std::uint16_t status = take.summary(index).status;
    if (status == 401 || status == 403 || status == 407) refused.insert(take.fingerprint(index));
  }
  std::vector<std::size_t> errors;
  for (std::size_t index = first; index < take.size(); ++index) {
    if (is_passing_error(take.summary(index).status) || refused.contains(take.fingerprint(index))) {
      errors.push_back(index);
    }
  }
  return errors;
}

Digest fingerprint_at(Policy& policy, const storage::Recording& recording, std::size_t index) {
  return recording.made_with(policy.rules_digest) ? recording.fingerprint(index)
                                                  : current_fingerprint(policy, recording, index);
}

std::vector<std::size_t> dropped_by(Policy& policy, const storage::Recording& old_take,
                                    const storage::Recording& new_take) {
  std::map<std::pair<Digest, bool>, std::ptrdiff_t> answers;
  const auto count_of = [&](const storage::Recording& take, std::size_t index) -> std::ptrdiff_t& {
    return answers[{fingerprint_at(policy, take, index), take.summary(index).status == 0}];
  };
  for (std::size_t index = 0; index < new_take.size(); ++index) ++count_of(new_take, index);
  std::vector<std::size_t> dropped;
  for (std::size_t index = 0; index < old_take.size(); ++index) {
    if (--count_of(old_take, index) < 0) dropped.push_back(index);
  }
  return dropped;
}

std::string list_requests(Policy& policy, const storage::Recording& recording,
                          const std::vector<std::size_t>& indexes) {
  constexpr std::size_t most = 3;
  constexpr std::size_t longest_url = 200;
  std::string text;
  for (std::size_t i = 0; i < std::min(indexes.size(), most); ++i) {
    // An old take may hold what today's rules redact.
    const RequestHead stored = recording.request(indexes[i]);
    const RequestHead request = policy.redactor.redacted(stored).value_or(stored);
    const std::uint16_t status = recording.summary(indexes[i]).status;
    text += (i == 0 ? "" : ", ") + request.method + ' ' + url_of(request).substr(0, longest_url) + " (" +
            (status == 0 ? "no answer" : std::to_string(status)) + ')';
  }
  return indexes.size() > most ? text + " and " + std::to_string(indexes.size() - most) + " more" : text;
}

}  // namespace ouli
