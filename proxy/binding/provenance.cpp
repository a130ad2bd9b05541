// Whose a value is: the side that the recording shows having it first.
#include <algorithm>

#include "proxy/base/hashes.hpp"
#include "proxy/binding/value_index.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/rules/header_roles.hpp"

namespace ouli::binding {
namespace {

/// Of a request with more, only the sum of the whole body is looked for.
constexpr std::size_t most_fields_beside_a_sum = 64;

/// By the hash of a word that may be a sum in hex: the first few answers that have it.
using SumWords = std::unordered_map<std::size_t, std::vector<std::size_t>>;
constexpr std::size_t most_listings = 8;

void trace(const Passage& passage, ValueIndex& index, SumWords& sum_words, std::set<std::size_t>& lengths) {
  for (auto hit = index.values.find(passage.text, 0); hit; hit = index.values.find(passage.text, hit->begin + 1)) {
    Variable& variable = index.variables[hit->value];
    variable.is_in_several = variable.is_in_several || variable.first_sent.index != passage.when.index;
    variable.is_in_answer_body = variable.is_in_answer_body || (passage.is_answer && passage.header.empty());
    variable.is_respelled = variable.is_respelled ||
                            variable.spelling != spelling_hash(passage.text.substr(hit->begin, hit->end - hit->begin));
    Occurrence& first = passage.is_answer ? variable.first_answered : variable.first_sent;
    first = std::min(first, passage.when);
  }
  if (!passage.is_answer) return;
  fresh::each_long_word(passage.text, [&](std::string_view word) {
    if (word.size() <= fresh::longest_random && digits.has_any(word))
      index.answered_words.push_back(std::hash<std::string_view>()(word));
    if ((word.size() != 32 && word.size() != 40 && word.size() != 64) || !hex_digits.has_all(word) ||
        names_request_id(passage.header))
      return;
    lengths.insert(word.size());
    std::vector<std::size_t>& answers = sum_words[std::hash<std::string_view>()(word)];
    if (answers.size() < most_listings && std::ranges::count(answers, passage.when.index) == 0)
      answers.push_back(passage.when.index);
  });
}

/// Those that give a value of this length in hex, or in base64 without its padding.
std::string_view algorithm_of_length(std::size_t length) {
  if (length == 32 || length == 22) return "md5";
  if (length == 40 || length == 27) return "sha1";
  if (length == 64 || length == 43) return "sha256";
  return length == 128 || length == 86 ? "sha512" : "";
}

/// Finds the answers whose sum another answer lists.
void find_listings(const storage::Recording& recording, const SumWords& sum_words, const std::set<std::size_t>& lengths,
                   ValueIndex& index) {
  for (std::size_t number = 0; number < recording.size() && !lengths.empty(); ++number) {
    const std::string body = answer_body(recording, number, longest_listed_download);
    for (const std::size_t length : lengths) {
      const Strings spellings = body.empty() ? Strings() : Hash(algorithm_of_length(length)).add(body).spellings();
      const auto listed =
          spellings.empty() ? sum_words.end() : sum_words.find(std::hash<std::string_view>()(spellings[1]));
      if (listed == sum_words.end()) continue;
      for (const std::size_t listing : listed->second) {
        // Two reads of one thing have the same body, and each has its sum as a tag.
        if (answer_body(recording, listing, longest_listed_download) == body) continue;
        index.listings[number].push_back(listing);
        index.downloads[listing].push_back(number);
      }
    }
  }
}

/// Finds the variables that are sums of a request's body, or of a field beside them.
void find_sums(Policy& policy, const Playback& playback, ValueIndex& index) {
  std::set<std::string_view> algorithms;
  std::set<std::size_t> holders;
  std::unordered_map<std::string_view, std::uint32_t> candidates;
  for (const RequestPattern& request : index.requests) {
    each_slot(request, [&](const Slot& slot) {
      const std::string_view algorithm = algorithm_of_length(slot.text.size());
      if (slot.kind != fresh::ValueKind::random || algorithm.empty()) return;
      algorithms.insert(algorithm);
      holders.insert(request.sent.index);
      candidates.emplace(slot.text, slot.variable);
    });
  }
  const storage::Recording& recording = playback.recording();
  for (std::size_t number = 0; number < recording.size() && !candidates.empty(); ++number) {
    const std::uint64_t bytes = recording.summary(number).request_bytes;
    if (bytes == 0 || bytes > policy.settings.limits.canonical_bytes) continue;
    const match::Sample request = recorded_request(policy, recording, number, true);
    Strings texts = holders.contains(number)
                        ? hashable_texts(policy.matcher, request.head, request.head.headers, request.body)
                        : Strings{request.body};
    if (texts.size() > most_fields_beside_a_sum) texts.resize(1);
    for (Sum sum; sum.text < texts.size(); ++sum.text) {
      for (const std::string_view algorithm : algorithms) {
        sum.algorithm = algorithm;
        const Strings spellings = sum.spellings_of(texts[sum.text]);
        for (sum.spelling = 0; sum.spelling < spellings.size(); ++sum.spelling) {
          const auto found = candidates.find(spellings[sum.spelling]);
          if (found == candidates.end()) continue;
          sum.variable = found->second;
          sum.recorded = found->first;
          index.variables[sum.variable].sum_of.push_back(number);
          index.sums[number].push_back(sum);
          break;
        }
      }
    }
  }
}

}  // namespace

Strings Sum::spellings_of(std::string_view bytes) const {
  Strings spellings = Hash(algorithm).add(bytes).spellings();
  for (std::string& one : spellings) std::erase(one, '=');
  return spellings;
}

void trace_variables(Policy& policy, const Playback& playback, ValueIndex& index) {
  SumWords sum_words;
  std::set<std::size_t> lengths;
  for (std::size_t number = 0; number < playback.recording().size(); ++number)
    each_passage(policy, playback, number, [&](const Passage& passage) { trace(passage, index, sum_words, lengths); });
  find_listings(playback.recording(), sum_words, lengths, index);
  std::vector<std::size_t>& words = index.answered_words;
  std::sort(words.begin(), words.end());
  words.erase(std::unique(words.begin(), words.end()), words.end());
  words.shrink_to_fit();
  find_sums(policy, playback, index);
}

}  // namespace ouli::binding
