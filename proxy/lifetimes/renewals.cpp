#include "proxy/lifetimes/renewals.hpp"

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/lifetimes/tokens.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// A longer answer is no token endpoint's, and no key set.
constexpr std::uint64_t longest_renewed = 128 << 10;
constexpr std::size_t most_kept_tokens = 4096;

/// Whether a token that was made then is due for renewal itself.
bool has_aged(std::string_view token, std::int64_t made, std::int64_t now) {
  const std::size_t claims = token.find('.') + 1;
  const std::string json = from_base64(token.substr(claims, token.find('.', claims) - claims)).value_or("");
  return now < made || lifetimes::renewed_times(json, {made, now}).has_value();
}

}  // namespace

Renewals::Renewals(const Playback& playback) : playback_(playback), contents_(playback.recording().size()) {}

std::string Renewals::answer_text(std::size_t index) const {
  const storage::Recording& recording = playback_.recording();
  const Headers headers = recording.response(index).headers;
  std::string body;
  if (recording.summary(index).response_bytes <= longest_renewed) {
    for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
      if (chunk->direction == Direction::to_client) body += chunk->data;
    }
  }
  const std::string coding = content_coding(headers);
  return fields_text(headers) + '\0' +
         (coding.empty() ? body : decode_body(coding, body, longest_renewed).value_or(""));
}

std::int64_t Renewals::recorded_at(std::size_t index) const {
  return playback_.chronology().unix_time(index, playback_.recording().timing(index).wait_ns);
}

bool Renewals::needs_keys(std::size_t index) {
  std::uint8_t content = contents_[index];
  if (content == 0) {
    const std::string text = answer_text(index);
    const std::string_view body = std::string_view(text).substr(text.find('\0'));
    content = looked_at;
    // Only beside a credential: any other expiry is data, which a test may compare.
    if (holds_placeholder(body) && lifetimes::names_an_end(body, recorded_at(index))) content |= has_end;
    if (body.find("\"kty\"") != std::string_view::npos) content |= has_key_set;
    lifetimes::with_tokens(text, [&](std::string_view) {
      content |= has_token;
      return std::nullopt;
    });
    contents_[index] = content;
  }
  return (content & is_prepared) == 0 && (content & (has_token | has_key_set)) != 0;
}

void Renewals::prepare(std::size_t index) {
  const std::string text = answer_text(index);
  lifetimes::with_tokens(text, [](std::string_view token) { return lifetimes::renewed_token(token, {}); });
  lifetimes::with_own_keys(std::string_view(text).substr(text.find('\0') + 1));
  contents_[index] |= is_prepared;
}

std::optional<std::string> Renewals::token_for(std::string_view recorded, const lifetimes::Clocks& clocks) {
  const MutexLock lock(mutex_);
  if (tokens_.size() >= most_kept_tokens) tokens_.clear();
  RenewedToken& token = tokens_[std::string(recorded)];
  if (!token.text || has_aged(*token.text, token.made, clocks.now))
    token = {lifetimes::renewed_token(recorded, clocks), clocks.now};
  if (token.text) playback_.values().bindings.add_token(recorded, *token.text);
  return token.text;
}

void Renewals::add_edits(std::size_t index, std::int64_t client_now, AnswerEdits& edits) {
  const std::uint8_t content = contents_[index];
  const lifetimes::Clocks clocks{recorded_at(index), client_now};
  if ((content & has_key_set) != 0) edits.add_for_documents(lifetimes::with_own_keys);
  if ((content & has_end) != 0) {
    edits.add_for_documents([clocks](std::string_view text) { return lifetimes::renewed_times(text, clocks); });
  }
  if ((content & has_token) == 0) return;
  edits.add_for_values([this, clocks](std::string_view text) {
    return lifetimes::with_tokens(text, [&](std::string_view token) { return token_for(token, clocks); });
  });
}

}  // namespace ouli
