#include "proxy/recordings/weak_secrets.hpp"

#include <algorithm>

#include "proxy/base/hashes.hpp"
#include "proxy/base/http.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli {
namespace {

constexpr std::size_t longest_hashed_body = 256 << 10;
constexpr std::size_t most_weak_secrets = 16;
constexpr std::size_t shortest_sought = 6;
constexpr std::size_t shortest_sought_number = 8;
constexpr std::size_t shortest_unguessable = 20;
/// A slot is stored, so this must stay as it is: hex and base64 for each of hash_algorithms.
constexpr std::uint32_t hashes_of_a_text = 16;
static_assert(2 * hash_algorithms.size() <= hashes_of_a_text);

std::string numbered_hash(std::string_view text, std::uint32_t number) {
  if (number / 2 >= hash_algorithms.size()) return {};
  const Strings spellings = Hash(hash_algorithms[number / 2]).add(text).spellings();
  // Express leaves the padding out.
  return spellings.empty() ? "" : spellings[number % 2].substr(0, spellings[number % 2].find('='));
}

std::string_view inside_quotes(std::string_view etag) {
  etag.remove_prefix(etag.find('"') + 1);
  return etag.substr(0, etag.find('"'));
}

}  // namespace

void WeakSecrets::note(const redact::Sighting& seen, Direction direction) {
  if (!seen.is_new || seen.reason.kind == "cookie") return;
  const std::string_view password = short_basic_password(seen);
  const std::string_view value = password.empty() ? seen.value : password;
  const bool is_short = direction == Direction::to_server && value.size() < redact::min_learned_bytes &&
                        value.size() >= (digits.has_all(value) ? shortest_sought_number : shortest_sought);
  if (!is_short && !seen.place.empty()) return;
  const redact::Look look = redact::look_of(value);
  if (look < redact::Look::label ||
      (look == redact::Look::stand_in && value.find_first_of("0123456789") == value.npos)) {
    return;
  }
  if (!password.empty()) sent_openly_ = seen.value.substr(0, seen.value.size() - password.size());
  if (is_short && short_ones_.size() < most_weak_secrets) short_ones_.emplace_back(value);
  Strings& guessable = sides_[static_cast<std::size_t>(direction)].guessable;
  const bool is_guessable = seen.place.empty() && (look != redact::Look::random || value.size() < shortest_unguessable);
  if (is_guessable && guessable.size() < most_weak_secrets) guessable.emplace_back(value);
}

void WeakSecrets::add_body(Direction direction, std::string_view bytes, bool last) {
  Side& side = sides_[static_cast<std::size_t>(direction)];
  side.is_cut = side.is_cut || side.body.size() + bytes.size() > longest_hashed_body;
  if (!side.is_cut && (!last || !side.body.empty() || !side.guessable.empty() || !short_ones_.empty()))
    side.body += bytes;
}

bool WeakSecrets::end_body(const RequestHead& request, const Headers& headers, Direction direction) {
  const Side& side = sides_[static_cast<std::size_t>(direction)];
  const bool is_request = direction == Direction::to_server;
  if (side.guessable.empty() && (!is_request || short_ones_.empty())) return false;
  if (!is_request) policy_.redactor.learn(inside_quotes(find_header(headers, "etag").value_or("")));
  const Strings texts =
      side.is_cut || side.body.empty()
          ? Strings()
          : hashable_texts(policy_.matcher, request, headers, decoded_body(headers, side.body, longest_hashed_body));
  std::size_t hashed = 0;
  for (std::uint32_t place = 0; place < texts.size() && hashed < most_weak_secrets; ++place) {
    const std::string& text = texts[place];
    // A password that is also the user's name is no secret.
    if (is_request && place > 0 && std::ranges::count(short_ones_, text) > 0 &&
        std::ranges::count(texts, text) > std::ranges::count(side.guessable, text)) {
      sent_openly_.append(" ").append(text);
    }
    const auto is_inside = [&](const std::string& secret) { return text.find(secret) != std::string::npos; };
    // The checksum headers of an answer are corrected instead.
    if (place == 0 ? !is_request || side.guessable.empty() : std::ranges::none_of(side.guessable, is_inside)) continue;
    ++hashed;
    for (std::uint32_t number = 0; number < 2 * hash_algorithms.size(); ++number) {
      std::string hash = numbered_hash(text, number);
      policy_.redactor.learn(hash);
      if (!is_request || hash.empty()) continue;
      if (hash.size() < redact::min_learned_bytes && !digits.has_all(hash)) short_ones_.push_back(hash);
      hash_slots_.emplace(std::move(hash), SecretNotes::Sent::first_hash + place * hashes_of_a_text + number);
    }
  }
  return true;
}

const redact::KnownSecrets* WeakSecrets::for_answer(const RequestHead& redacted) {
  if (for_answer_) return for_answer_->get();
  std::erase_if(short_ones_, [&](const std::string& value) {
    return sent_openly_.find(value) != std::string::npos || url_of(redacted).find(value) != std::string::npos;
  });
  for_answer_ = short_ones_.empty() ? nullptr : redact::KnownSecrets::of_whole_words(short_ones_);
  return for_answer_->get();
}

std::uint32_t WeakSecrets::slot_of_hash(std::string_view value) const {
  const auto found = hash_slots_.find(value);
  return found == hash_slots_.end() ? 0 : found->second;
}

std::string hash_of_request(Policy& policy, const RequestHead& request, std::string_view body, std::uint32_t slot) {
  const Strings texts = hashable_texts(policy.matcher, request, request.headers,
                                       decoded_body(request.headers, body, longest_hashed_body));
  const std::uint32_t place = (slot - SecretNotes::Sent::first_hash) / hashes_of_a_text;
  return place < texts.size() ? numbered_hash(texts[place], (slot - SecretNotes::Sent::first_hash) % hashes_of_a_text)
                              : "";
}

}  // namespace ouli
