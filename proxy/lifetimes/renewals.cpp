#include "proxy/lifetimes/renewals.hpp"

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/base/text.hpp"
#include "proxy/lifetimes/cookies.hpp"
#include "proxy/lifetimes/tokens.hpp"
#include "proxy/recordings/legacy.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "proxy/recordings/unstated.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// A longer answer is no token endpoint's, and no key set.
constexpr std::uint64_t longest_renewed = 128 << 10;
constexpr std::size_t most_kept_tokens = 4096;

/// Whether a token that was made then is due for renewal itself.
bool has_aged(std::string_view token, std::int64_t made, std::int64_t now) {
  return now < made || lifetimes::renewed_times(Jwt::at_start_of(token).claims_json(), {made, now}).has_value();
}

/// The head, a NUL, and the body out of its coding.
std::string answer_text(const storage::Recording& recording, std::size_t index) {
  return fields_text(recording.response(index).headers) + '\0' + answer_body(recording, index, longest_renewed);
}

/// The `kid` of each token that replay may sign anew.
FolderIndex::Facts key_ids_of_tokens(Policy& /*policy*/, const storage::Recording& recording) {
  FolderIndex::Facts ids;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    if ((recording.summary(index).flags & storage::flag::redacted) == 0) continue;
    const std::optional<SecretNotes> notes = SecretNotes::of(recording, index);
    if (notes && notes->held.empty() && !legacy::has_wildcards(recording, index)) continue;
    lifetimes::with_tokens(answer_text(recording, index), [&](std::string_view token) {
      if (std::optional<std::string> id = lifetimes::key_id_of(token)) ids.insert(std::move(*id));
      return std::nullopt;
    });
  }
  return ids;
}

}  // namespace

Renewals::Renewals(const Playback& playback)
    : playback_(playback), contents_(playback.recording().size()), first_cookie_ends_(contents_.size()) {}

std::int64_t Renewals::recorded_at(std::size_t index) const {
  return playback_.chronology().unix_time(index, playback_.recording().timing(index).wait_ns);
}

bool Renewals::needs_keys(std::size_t index) {
  std::uint8_t content = contents_[index];
  if (content == 0) {
    const storage::Recording& recording = playback_.recording();
    const bool has_frames = &formats::format_of(recording.response(index).headers) == &formats::aws_events;
    content = looked_at |
              (has_frames && (recording.summary(index).flags & storage::flag::redacted) != 0 ? has_inner_sums : 0);
    if (Unstated::of(recording, index).clock) {
      contents_[index] = content;
      return false;
    }
    const std::string text = answer_text(playback_.recording(), index);
    const std::string_view body = std::string_view(text).substr(text.find('\0'));
    // Only beside a credential: any other expiry is data, which a test may compare.
    if (holds_placeholder(body) && lifetimes::names_an_end(body, recorded_at(index))) content |= has_end;
    if (body.find("\"kty\"") != std::string_view::npos) content |= has_key_set;
    lifetimes::with_tokens(text, [&](std::string_view) {
      content |= has_token;
      return std::nullopt;
    });
    std::int64_t first_end = INT64_MAX;
    for (const Header& header : playback_.recording().response(index).headers) {
      const auto end = iequals(header.name, "set-cookie") ? cookie_expiry(header.value) : std::nullopt;
      if (end) first_end = std::min<std::int64_t>(first_end, *end);
    }
    first_cookie_ends_[index] = first_end;
    if (first_end != INT64_MAX) content |= has_cookie;
    contents_[index] = content;
  }
  return (content & is_prepared) == 0 && (content & (has_token | has_key_set)) != 0;
}

void Renewals::prepare(std::size_t index, FolderIndex& folder) {
  const std::string text = answer_text(playback_.recording(), index);
  lifetimes::with_tokens(text, [](std::string_view token) { return lifetimes::renewed_token(token, {}); });
  // A list of keys that no replayed token names is ordinary data.
  const auto is_listed = [&](const std::string& id) { return id.empty() || text.find(id) != std::string::npos; };
  if ((contents_[index] & has_key_set) != 0 &&
      !folder.find(key_ids_of_tokens, is_listed, recording_name(playback_.recording().file()))) {
    contents_[index] &= static_cast<std::uint8_t>(~has_key_set);
  }
  if ((contents_[index] & has_key_set) != 0)
    lifetimes::with_own_keys(std::string_view(text).substr(text.find('\0') + 1));
  contents_[index] |= is_prepared;
}

std::optional<std::string> Renewals::token_for(std::string_view recorded, const lifetimes::Clocks& clocks,
                                               std::string_view answer) {
  // An ID token holds hashes of what stands beside it, as the client gets that.
  Headers beside = lifetimes::hashed_values(recorded, answer);
  for (Header& value : beside) {
    if (Jwt::of(value.value) && value.value != recorded)
      value.value = token_for(value.value, clocks, {}).value_or(value.value);
  }
  const MutexLock lock(mutex_);
  if (tokens_.size() >= most_kept_tokens) tokens_.clear();
  RenewedToken& token = tokens_[std::string(recorded)];
  if (!token.text || has_aged(*token.text, token.made, clocks.now))
    token = {lifetimes::renewed_token(recorded, clocks, beside), clocks.now};
  if (token.text) playback_.values().bindings.add_token(recorded, *token.text);
  return token.text;
}

void Renewals::add_edits(std::size_t index, std::int64_t client_now, AnswerEdits& edits) {
  const std::uint8_t content = contents_[index];
  const lifetimes::Clocks clocks{recorded_at(index), client_now};
  if ((content & has_inner_sums) != 0) edits.read_whole();
  if ((content & has_cookie) != 0 && first_cookie_ends_[index] <= client_now) {
    const std::int64_t set = whole_seconds(playback_.recording().summary(index).started_ns);
    edits.add_for_header(
        "set-cookie", [set, client_now](std::string_view cookie) { return renewed_cookie(cookie, set, client_now); });
  }
  if ((content & has_key_set) != 0) edits.add_for_documents(lifetimes::with_own_keys);
  if ((content & has_end) != 0) {
    edits.add_for_documents([clocks](std::string_view text) { return lifetimes::renewed_times(text, clocks); });
  }
  if ((content & has_token) == 0) return;
  edits.add_for_values([this, clocks](std::string_view text) {
    return lifetimes::with_tokens(text, [&](std::string_view token) { return token_for(token, clocks, text); });
  });
}

}  // namespace ouli
