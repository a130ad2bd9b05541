#include "proxy/recordings/unchanged.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <vector>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/rules/header_roles.hpp"
#include "proxy/transform/answer.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

using storage::Recording;

// clang-format off
/// Beside the fingerprint, these choose a request's answer.
constexpr auto choosing_headers = std::to_array<std::string_view>({
    "accept", "if-none-match", "if-modified-since", "if-match", "if-unmodified-since", "if-range"});
// clang-format on

void add_lasting_fields(Sha256& hash, const Headers& headers) {
  Headers lasting;
  for (const Header& header : headers) {
    if (!is_volatile_header(header.name))
      lasting.push_back({to_lower(header.name), std::string(lasting_value(header))});
  }
  std::stable_sort(lasting.begin(), lasting.end(), [](const Header& a, const Header& b) { return a.name < b.name; });
  hash.add_field(fields_text(lasting));
}

/// Of a response body as its reader sees it: gzip stamps the time on equal content.
Digest body_digest(const std::function<TransformedAnswer()>& answer, const std::string& coding, const Limits& limits) {
  Sha256 hash;
  const ByteSink sink = [&](std::string_view bytes) { hash.add(bytes); };
  const auto decoder = coding.empty() ? nullptr : Transcoder::decoder(coding, limits.decoded_bytes);
  try {
    for (const auto chunks = answer().chunks; const auto chunk = chunks->next();) {
      if (chunk->opcode != Opcode::data) continue;
      decoder ? decoder->write(chunk->data, sink) : sink(chunk->data);
    }
    if (decoder) decoder->finish(sink);
  } catch (const Failure&) {
    if (!decoder) throw;
    return body_digest(answer, "", limits);
  }
  return hash.finish();
}

/// What two takes may differ in although they answer alike.
std::string storage_facts(const Recording& take, std::size_t index) {
  const storage::Summary summary = take.summary(index);
  return std::to_string(summary.flags & (storage::flag::compressed | storage::flag::encrypted)) +
         (summary.expires_ns == 0 ? " lasts " : " expires ") +
         std::string(take.extension(index, storage::ExtensionTag::secret_notes).value_or(""));
}

struct AnswerSummary {
  Digest fingerprint{};
  Digest answer{};
  bool operator==(const AnswerSummary&) const = default;
};

/// Reduces a take's interactions, in order, to what replay can tell of them.
class Summarizer {
 public:
  Summarizer(Policy& policy, const Recording& take) : policy_(policy), take_(take) {}

  std::vector<AnswerSummary> summaries() {
    std::vector<AnswerSummary> all;
    all.reserve(take_.size());
    for (std::size_t index = 0; index < take_.size(); ++index) all.push_back(summary_of(index));
    return all;
  }

 private:
  AnswerSummary summary_of(std::size_t index) {
    const ExchangeDigests digests = digests_of(policy_, take_, index);
    Sha256 answer;
    answer.add(bytes_of(digests.request)).add(bytes_of(digests.answer));
    answer.add_field(std::to_string(writes_before(take_.request(index))));
    answer.add_field(storage_facts(take_, index));
    return {fingerprint_at(policy_, take_, index), answer.finish()};
  }

  /// A read is answered according to the writes to its path that came before it.
  std::size_t writes_before(const RequestHead& request) {
    std::size_t& writes = writes_[authority_of(request).append(path_of(request.target))];
    if (is_safe_method(request.method)) return writes;
    ++writes;
    return 0;
  }

  Policy& policy_;
  const Recording& take_;
  std::map<std::string, std::size_t> writes_;
};

bool holds_secret(Redactor& redactor, const Recording& take, std::size_t index) {
  const RequestHead request = take.request(index);
  if (redactor.redacted(request) || redactor.redacted_fields(request, take.response(index).headers)) return true;
  if (take.summary(index).request_bytes == 0) return false;
  // A response body with a secret differs from the new take's anyway; an ignored part of a request does not.
  const auto body =
      redactor.body(request, request.headers, Direction::to_server, [](std::string_view, std::uint64_t) {});
  for (auto chunks = take.chunks(index); const auto chunk = chunks.next();) {
    if (chunk->direction == Direction::to_server && chunk->opcode == Opcode::data) body->write(chunk->data, 0, false);
  }
  body->finish();
  return body->changed();
}

bool is_fit_to_keep(Policy& policy, const Recording& take) {
  if (!take.sealed() || !take.made_with(policy.rules_digest)) return false;
  for (std::size_t index = 0; index < take.size(); ++index) {
    if (is_past(take.summary(index).expires_ns) || holds_secret(policy.redactor, take, index)) return false;
  }
  return true;
}

bool has_concurrent_requests(const Recording& take) {
  for (std::size_t index = 1; index < take.size(); ++index) {
    const std::uint64_t answered = take.summary(index - 1).started_ns + take.timing(index - 1).wait_ns;
    if (take.summary(index).started_ns <= answered) return true;
  }
  return false;
}

void group_by_request(std::vector<AnswerSummary>& summaries) {
  std::stable_sort(summaries.begin(), summaries.end(),
                   [](const AnswerSummary& a, const AnswerSummary& b) { return a.fingerprint < b.fingerprint; });
}

}  // namespace

std::string_view lasting_value(const Header& header) {
  const std::string_view value = header.value;
  return iequals(header.name, "set-cookie") ? value.substr(0, value.find('=')) : value;
}

ExchangeDigests digests_of(Policy& policy, const Recording& recording, std::size_t index, const AnswerEdits& edits) {
  const RequestHead request = recording.request(index);
  const auto edited = [&]() -> TransformedAnswer {
    if (!edits.empty() && kind_of(request) == Kind::plain)
      return transformed_answer(recording, index, request, edits, policy.settings.limits);
    TransformedAnswer recorded{recording.response(index), std::make_unique<RecordedAnswer>(recording, index)};
    edits.apply(recorded.head.headers);
    return recorded;
  };
  const ResponseHead response = edited().head;
  Sha256 sent;
  sent.add(bytes_of(fingerprint_at(policy, recording, index)));
  for (const std::string_view name : choosing_headers) sent.add_field(find_header(request.headers, name).value_or(""));
  Sha256 answer;
  answer.add_field(std::to_string(response.status));
  answer.add_field(std::to_string(static_cast<int>(recording.summary(index).outcome)));
  answer.add_field(recording.extension(index, storage::ExtensionTag::cut).value_or(""));
  add_lasting_fields(answer, response.headers);
  answer.add(bytes_of(body_digest(edited, content_coding(response.headers), policy.settings.limits)));
  // Each direction apart, since they interleave by chance.
  for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
    if (chunk->opcode == Opcode::data) continue;
    const bool from_client = chunk->direction == Direction::to_server;
    const auto changed = from_client ? std::nullopt : edits.applied(response.headers, chunk->opcode, chunk->data);
    const std::string_view data = changed ? *changed : chunk->data;
    if (chunk->opcode == Opcode::trailers) {
      add_lasting_fields(from_client ? sent : answer, fields_from_text(data));
    } else if (from_client) {
      sent.add(bytes_of(policy.matcher.message_digest(request, chunk->opcode, chunk->data)));
    } else if (chunk->opcode != Opcode::interim) {
      answer.add_field(std::to_string(static_cast<int>(chunk->opcode))).add_field(data);
    }
  }
  return {sent.finish(), answer.finish()};
}

bool order_counts(const Settings& settings, const Recording& old_take, const Recording& new_take) {
  return settings.order == Order::strict || !(has_concurrent_requests(old_take) || has_concurrent_requests(new_take));
}

bool may_stay(Policy& policy, const Recording& old_take, const Recording& new_take) {
  constexpr auto hints = storage::ExtensionTag::caller_hints;
  return old_take.size() == new_take.size() && old_take.extension(hints) == new_take.extension(hints) &&
         is_fit_to_keep(policy, old_take);
}

bool same_answer(Policy& policy, const Recording& old_take, std::size_t old_index, const AnswerEdits& edits,
                 const Recording& new_take, std::size_t new_index) {
  return storage_facts(old_take, old_index) == storage_facts(new_take, new_index) &&
         digests_of(policy, old_take, old_index, edits).answer == digests_of(policy, new_take, new_index).answer;
}

bool same_answers(Policy& policy, const Recording& old_take, const Recording& new_take) {
  std::vector<AnswerSummary> before = Summarizer(policy, old_take).summaries();
  std::vector<AnswerSummary> after = Summarizer(policy, new_take).summaries();
  if (!order_counts(policy.settings, old_take, new_take)) {
    group_by_request(before);
    group_by_request(after);
  }
  return before == after;
}

}  // namespace ouli
