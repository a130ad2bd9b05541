#include "proxy/recordings/secret_numbers.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <numeric>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/keeping.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/transform/answer.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

using storage::ExtensionTag;
using storage::Recording;

std::uint32_t new_number(const Renumbering::Map& map, std::uint32_t own) {
  const auto found = map.find(own);
  return found == map.end() ? own : found->second;
}

std::optional<std::string> with_new_placeholders(std::string_view stored, const Renumbering::Map& map) {
  return with_placeholders(
      stored, [&](std::string_view /*before*/, std::string_view stand_in) -> std::optional<std::string> {
        const auto number = map.find(*placeholder_number(stand_in));
        if (number == map.end()) return std::nullopt;
        return placeholder_of_length(std::max(stand_in.size(), numbered_placeholder(number->second).size()),
                                     number->second);
      });
}

void add_edited_answer(const Recording& source, std::size_t index, const AnswerEdits& edits, const Limits& limits,
                       storage::InteractionWriter& writer) {
  const RequestHead request = source.request(index);
  const bool is_plain = kind_of(request) == Kind::plain;
  ResponseHead head = source.response(index);
  for (auto chunks = source.chunks(index); auto chunk = chunks.next();) {
    const bool is_answer = chunk->direction == Direction::to_client;
    const auto edited = is_answer && !is_plain ? edits.applied(head.headers, chunk->opcode, chunk->data) : std::nullopt;
    if (edited) chunk->data = *edited;
    if (!is_answer || !is_plain) writer.add(*chunk);
  }
  edits.apply(head.headers);
  if (!is_plain) return writer.set_response(head);

  TransformedAnswer answer = transformed_answer(source, index, request, edits, limits);
  while (const std::optional<ChunkView> chunk = answer.chunks->next()) writer.add(*chunk);
  writer.set_response(answer.head);
}

storage::InteractionId copy_renumbered(const Recording& source, std::size_t index, const Renumbering& numbers,
                                       const Limits& limits, storage::Take& take) {
  const std::optional<SecretNotes> notes = SecretNotes::of(source, index);
  Renumbering::Map changed;
  const SecretNotes own = notes.value_or(SecretNotes());
  for (const SecretNotes::Held& held : own.held) {
    const std::uint32_t number = new_number(numbers.placeholders, held.placeholder);
    if (number != held.placeholder) changed[held.placeholder] = number;
  }
  if (changed.empty()) {
    const storage::InteractionId copy = take.copy(source, index);
    if (notes) take.set_extension(copy, ExtensionTag::secret_notes, numbers.applied(*notes).text());
    return copy;
  }
  AnswerEdits edits;
  edits.add_for_values([&](std::string_view text) { return with_new_placeholders(text, changed); });
  storage::InteractionWriter writer = take.begin_interaction();
  writer.set_request(source.request(index));
  add_edited_answer(source, index, edits, limits, writer);
  for (const auto& [tag, value] : source.extensions(index)) writer.set_extension(tag, value);
  writer.set_extension(ExtensionTag::secret_notes, numbers.applied(own).text());
  const storage::Summary summary = source.summary(index);
  writer.commit_and_finish({source.fingerprint(index), summary.started_ns, source.timing(index).wait_ns,
                            summary.expires_ns, summary.flags, index > 0 && summary.previous_hash == Digest{}},
                           summary.outcome);
  return writer.id();
}

class TemporaryFolder {
 public:
  TemporaryFolder() {
    if (mkdtemp(name_.data()) != nullptr) return;
    throw Failure(ErrorCode::io, "cannot make the folder " + name_ + ": " + std::strerror(errno));
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(name_, ignored);
  }

  std::filesystem::path path() const { return name_; }

 private:
  std::string name_ = std::filesystem::temp_directory_path() / "ouli-XXXXXX";
};

}  // namespace

bool Renumbering::changes_anything() const {
  const auto moves = [](const auto& pair) { return pair.first != pair.second; };
  return std::ranges::any_of(placeholders, moves) || std::ranges::any_of(secrets, moves) ||
         std::ranges::any_of(callers, moves);
}

SecretNotes Renumbering::applied(SecretNotes notes) const {
  for (SecretNotes::Held& held : notes.held) {
    held.placeholder = new_number(placeholders, held.placeholder);
    held.secret = new_number(secrets, held.secret);
  }
  for (SecretNotes::Sent& sent : notes.sent) sent.secret = new_number(secrets, sent.secret);
  for (std::uint32_t& token : notes.tokens) token = new_number(placeholders, token);
  std::ranges::sort(notes.tokens);
  notes.standing = new_number(callers, notes.standing);
  return notes;
}

CallerHints Renumbering::applied(const CallerHints& hints) const {
  CallerHints result;
  for (const auto& [standing, hint] : hints.by_standing) {
    if (callers.contains(standing)) result.by_standing[callers.at(standing)] = hint;
  }
  return result;
}

void SecretNumbers::Series::follow(const std::string& place, std::uint32_t own, Renumbering::Map& map) {
  const auto known = by_place.find(place);
  if (known != by_place.end() && !map.contains(own) && followed.insert(known->second).second) map[own] = known->second;
}

void SecretNumbers::Series::settle(const std::string& place, std::uint32_t own, Renumbering::Map& map) {
  if (!map.contains(own)) {
    map[own] = in_use.contains(own) ? *in_use.rbegin() + 1 : own;
    in_use.insert(map[own]);
    followed.insert(map[own]);
  }
  by_place.try_emplace(place, map[own]);
}

Renumbering SecretNumbers::add(const Recording& version) {
  std::vector<std::size_t> all(version.size());
  std::iota(all.begin(), all.end(), 0);
  return add(version, all, CallerHints::of(version));
}

Renumbering SecretNumbers::add(const Recording& version, const std::vector<std::size_t>& indexes,
                               const CallerHints& hints) {
  Renumbering numbers;
  for (Series* series : {&placeholders_, &secrets_, &callers_}) series->followed.clear();
  std::vector<std::pair<std::string, SecretNotes>> noted;
  std::map<std::string, std::size_t> times_asked;
  for (const std::size_t index : indexes) {
    std::optional<SecretNotes> notes = SecretNotes::of(version, index);
    if (!notes) continue;
    // Who asks is part of a place, so placeholders are settled as they come.
    std::string place(bytes_of(fingerprint_at(policy_, version, index)));
    place += SecretNotes{.tokens = numbers.applied(*notes).tokens}.text();
    const std::size_t occurrence = times_asked[place]++;
    place += ' ' + std::to_string(occurrence);
    for (std::size_t at = 0; at < notes->held.size(); ++at) {
      const std::string held = place + 'h' + std::to_string(at);
      placeholders_.follow(held, notes->held[at].placeholder, numbers.placeholders);
      placeholders_.settle(held, notes->held[at].placeholder, numbers.placeholders);
    }
    noted.emplace_back(std::move(place), std::move(*notes));
  }
  for (const auto step : {&Series::follow, &Series::settle}) {
    for (const auto& [place, notes] : noted) {
      for (std::size_t at = 0; at < notes.held.size(); ++at) {
        (secrets_.*step)(place + 'h' + std::to_string(at), notes.held[at].secret, numbers.secrets);
      }
      for (std::size_t at = 0; at < notes.sent.size(); ++at) {
        (secrets_.*step)(place + 's' + std::to_string(at), notes.sent[at].secret, numbers.secrets);
      }
      if (notes.standing != 0) (callers_.*step)(place, notes.standing, numbers.callers);
    }
  }
  // A hint outlives the interactions that it was made for.
  for (const auto& [standing, hint] : hints.by_standing) callers_.in_use.insert(standing);
  return numbers;
}

std::shared_ptr<const Recording> renumbered(const Policy& policy, std::shared_ptr<const Recording> source,
                                            const Renumbering& numbers) {
  if (!numbers.changes_anything()) return source;
  const TemporaryFolder folder;
  const std::filesystem::path file = folder.path() / "renumbered";
  storage::WriteOptions options{.codec = source->codec(),
                                .key = source->encrypted() ? policy.settings.key : std::nullopt,
                                .all_or_nothing = true};
  if (source->made_with(policy.rules_digest)) options.rules_digest = policy.rules_digest;
  const auto take = storage::Take::replace(file, options);
  take->admit(*source);
  for (std::size_t index = 0; index < source->size(); ++index) {
    copy_renumbered(*source, index, numbers, policy.settings.limits, *take);
  }
  const CallerHints hints = CallerHints::of(*source);
  if (!hints.by_standing.empty()) take->set_extension(ExtensionTag::caller_hints, numbers.applied(hints).text());
  take->seal();
  return Recording::open(file, options.key);
}

storage::JoinTakes renumbering_join(Policy& policy) {
  return [&policy](storage::Take& take, const Recording& source, const std::vector<std::filesystem::path>& origins) {
    // The recording's own name sorts before those of its takes, so it keeps its numbers.
    std::map<std::filesystem::path, std::vector<std::size_t>> by_origin;
    for (std::size_t index = 0; index < source.size(); ++index) by_origin[origins[index]].push_back(index);
    SecretNumbers series(policy);
    std::map<std::filesystem::path, Renumbering> numbers;
    CallerHints joined_hints;
    for (const auto& [origin, indexes] : by_origin) {
      const CallerHints hints = CallerHints::of(*Recording::open_alone(origin, policy.settings.key));
      numbers[origin] = series.add(source, indexes, hints);
      joined_hints.by_standing.merge(numbers[origin].applied(hints).by_standing);
    }
    std::vector<storage::InteractionId> copies;
    copies.reserve(source.size());
    for (std::size_t index = 0; index < source.size(); ++index) {
      copies.push_back(copy_renumbered(source, index, numbers[origins[index]], policy.settings.limits, take));
    }
    if (source.extension(ExtensionTag::caller_hints))
      take.set_extension(ExtensionTag::caller_hints, joined_hints.text());
    return copies;
  };
}

}  // namespace ouli
