#include "src/review/diff.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/learned.hpp"
#include "proxy/recordings/store.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "src/review/model_stream.hpp"

namespace ouli::review {
namespace {

using storage::Recording;

/// What makes two interactions the same one, from the surest sign to the weakest.
enum Likeness : std::size_t { request_and_answer, request, request_beside_ids, url, path, operation, likeness_count };
using PairingKeys = std::array<std::string, likeness_count>;

std::vector<PairingKeys> keys_of(Policy& policy, const Recording& recording) {
  std::vector<PairingKeys> all;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const Transcript transcript = transcribe(recording, index, policy.settings.limits);
    const std::string fingerprint(bytes_of(current_fingerprint(policy, recording, index)));
    const std::string line = transcript.request.method + " " + url_of(transcript.request);
    Sha256 answer;
    answer.add(fingerprint)
        .add(transcript.response.status == 0 ? transcript.ending : std::to_string(transcript.response.status))
        .add(bytes_of(transcript.response_body.digest));
    for (const Message& message : transcript.messages) answer.add(bytes_of(message.content.digest));
    const Digest steady =
        Sha256().add_field(without_ids(line)).add(without_ids(transcript.request_body.bytes)).finish();
    all.push_back({std::string(bytes_of(answer.finish())), fingerprint, std::string(bytes_of(steady)), line,
                   std::string(path_of(line)), operation_of(transcript.request)});
  }
  return all;
}

/// For each new interaction, the old one that it stands for.
std::vector<std::optional<std::size_t>> find_partners(const std::vector<PairingKeys>& before,
                                                      const std::vector<PairingKeys>& after) {
  std::vector<std::optional<std::size_t>> partners(after.size());
  std::vector<bool> taken(before.size());
  for (std::size_t likeness = 0; likeness < likeness_count; ++likeness) {
    std::map<std::string_view, std::vector<std::size_t>> free;  // Latest first.
    for (std::size_t index = before.size(); index-- > 0;) {
      if (!taken[index]) free[before[index][likeness]].push_back(index);
    }
    for (std::size_t index = 0; index < after.size(); ++index) {
      std::vector<std::size_t>& candidates = free[after[index][likeness]];
      if (partners[index] || candidates.empty()) continue;
      partners[index] = candidates.back();
      taken[candidates.back()] = true;
      candidates.pop_back();
    }
  }
  return partners;
}

InteractionDiff lone_interaction(DiffKind kind, const Recording& recording, std::size_t index) {
  return {kind, index, index, title(recording.request(index)), recording.summary(index).status};
}

std::vector<Change> learned_changes(const Recording* before, const Recording* after) {
  const auto sentences_of = [](const Recording* recording) {
    const Strings sentences = recording != nullptr ? Learned::of(*recording).sentences() : Strings();
    return std::set(sentences.begin(), sentences.end());
  };
  const std::set<std::string> old_ones = sentences_of(before);
  const std::set<std::string> new_ones = sentences_of(after);
  std::vector<Change> changes;
  for (const std::string& sentence : old_ones) {
    if (!new_ones.contains(sentence)) changes.push_back({"learned", sentence, std::nullopt});
  }
  for (const std::string& sentence : new_ones) {
    if (!old_ones.contains(sentence)) changes.push_back({"learned", std::nullopt, sentence});
  }
  return changes;
}

class Differ {
 public:
  Differ(Policy& policy, const Recording& before, const Recording& after, const DiffOptions& options)
      : limits_(policy.settings.limits),
        before_(before),
        after_(after),
        options_(options),
        fresh_(policy.constants),
        order_counts_(order_counts(policy.settings, before, after)),
        old_keys_(keys_of(policy, before)),
        new_keys_(keys_of(policy, after)) {}

  RecordingDiff compare() {
    const std::vector<std::optional<std::size_t>> partners = find_partners(old_keys_, new_keys_);
    std::vector<bool> kept(before_.size());
    for (const auto& partner : partners) {
      if (partner) kept[*partner] = true;
    }
    for (std::size_t index = 0; index < before_.size(); ++index) {
      if (!kept[index]) result_.interactions.push_back(lone_interaction(DiffKind::removed, before_, index));
    }
    for (std::size_t index = 0; index < after_.size(); ++index) {
      const std::optional<std::size_t> partner = partners[index];
      partner ? compare_pair(*partner, index)
              : result_.interactions.push_back(lone_interaction(DiffKind::added, after_, index));
    }
    return std::move(result_);
  }

 private:
  Transcript transcript_of(const Recording& recording, std::size_t index) const {
    Transcript transcript = transcribe(recording, index, limits_);
    if (!options_.all_headers) drop_volatile(transcript);
    join_model_stream(transcript);
    return transcript;
  }

  void compare_pair(std::size_t old_index, std::size_t index) {
    const std::string& fingerprint = new_keys_[index][request];
    const Transcript now = transcript_of(after_, index);
    fresh_.move_to(before_.summary(old_index).started_ns, after_.summary(index).started_ns);
    const bool folds = !options_.all_values && !options_.all_headers;
    Changes changes = changes_between(
        transcript_of(before_, old_index), now,
        {old_keys_[old_index][request] == fingerprint, options_.all_headers, folds ? &fresh_ : nullptr});
    result_.folded += changes.folded;
    if (!overtaken(old_index, fingerprint) && changes.listed.empty()) return;
    result_.interactions.push_back({changes.listed.empty() ? DiffKind::moved : DiffKind::changed, index, old_index,
                                    title(now.request), now.response.status, std::move(changes.listed)});
  }

  /// Whether it now follows one that it preceded. Among the answers to one request, order always counts.
  bool overtaken(std::size_t old_index, const std::string& fingerprint) {
    std::size_t& latest = latest_[order_counts_ ? "" : fingerprint];
    latest = std::max(latest, old_index);
    return old_index < latest;
  }

  const Limits& limits_;
  const Recording& before_;
  const Recording& after_;
  const DiffOptions& options_;
  FreshChanges fresh_;
  bool order_counts_;
  std::vector<PairingKeys> old_keys_;
  std::vector<PairingKeys> new_keys_;
  std::map<std::string, std::size_t> latest_;
  RecordingDiff result_;
};

}  // namespace

std::string_view name_of(DiffKind kind) {
  constexpr std::array names = {"added", "removed", "changed", "moved", "renamed"};
  return names.at(static_cast<std::size_t>(kind));
}

std::string operation_of(const RequestHead& request) {
  std::string text = request.method + ' ' + without_ids(request.host);
  for (const std::string_view step : split_list(path_of(request.target), '/')) {
    const bool is_version = step[0] == 'v' && step.size() > 1 && digits.has(step[1]);
    text.append("/").append(is_version || !digits.has_any(step) ? without_ids(step) : "*");
    // Such an id may have digits in one run and none in the next.
    if (text.find('*', text.rfind('/')) != std::string::npos) text.replace(text.rfind('/'), text.npos, "/*");
  }
  return text;
}

RecordingDiff diff(Policy& policy, const Recording* before, const Recording* after, const DiffOptions& options) {
  RecordingDiff result;
  if (before != nullptr && after != nullptr) {
    result = Differ(policy, *before, *after, options).compare();
  } else if (const Recording* only = after != nullptr ? after : before) {
    for (std::size_t index = 0; index < only->size(); ++index) {
      result.interactions.push_back(
          lone_interaction(only == after ? DiffKind::added : DiffKind::removed, *only, index));
    }
  }
  result.learned = learned_changes(before, after);
  return result;
}

}  // namespace ouli::review
