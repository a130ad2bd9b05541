#include "proxy/recordings/secret_ledger.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <set>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/verdict.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli {
namespace {

/// Beyond this many, the ledger starts afresh, and a secret that comes again gets another number.
constexpr std::size_t most_ledger_entries = 1 << 18;
constexpr std::size_t most_held_notes = 1024;
/// More callers of one request than this are credentials that change by themselves, which no hint would know again.
constexpr std::size_t most_rivals = 16;
constexpr std::size_t most_hints = 48;
/// With these on top of the bits that count the rivals, a dummy passes for one of them once in 128 times at most.
constexpr unsigned bits_against_dummies = 7;

/// A password that is wrong on purpose is a caller like any other.
bool says_dummy(const std::string& credential) {
  const std::string lower = to_lower(credential.substr(credential.find(':') + 1));
  const auto has = [&](std::string_view word) { return lower.find(word) != std::string::npos; };
  if (std::ranges::any_of(split_list("wrong invalid bad expired revoked incorrect", ' '), has)) return false;
  const redact::Look look = redact::look_of(lower);
  return lower.size() < redact::min_learned_bytes || look <= redact::Look::variable || look == redact::Look::stand_in ||
         (look != redact::Look::random && has("test")) ||
         std::ranges::any_of(split_list("dummy fake mock stub replay placeholder changeme example xxxx 000000", ' '),
                             has);
}

/// The standing callers of the request at `first`, in sets that tokens do not tell apart and whose answers differ.
std::vector<std::set<std::uint32_t>> rivals_from(const storage::Recording& take, std::size_t first,
                                                 std::vector<bool>& visited) {
  struct Alike {
    std::set<std::uint32_t> callers;
    std::vector<std::size_t> members;
  };
  std::map<std::vector<std::uint32_t>, Alike> by_tokens;
  for (std::optional index = first; index; index = take.next_alike(*index)) {
    visited[*index] = true;
    const std::optional<SecretNotes> notes = SecretNotes::of(take, *index);
    // An older recording has no notes, so its caller is another one that nobody knows.
    if (notes ? notes->standing == 0 && !notes->lacks_caller
              : (take.summary(*index).flags & storage::flag::redacted) == 0)
      continue;
    Alike& alike = by_tokens[notes ? notes->tokens : std::vector<std::uint32_t>()];
    alike.callers.insert(notes ? notes->standing : 0);
    alike.members.push_back(*index);
  }
  std::vector<std::set<std::uint32_t>> rivals;
  for (auto& [tokens, alike] : by_tokens) {
    if (alike.callers.size() < 2 || alike.callers.size() > most_rivals) continue;
    const Digest answer = answer_digest(take, alike.members.front());
    const auto differs = [&](std::size_t index) { return answer_digest(take, index) != answer; };
    // Auto mode has added a second caller. The one that it took for the first may have a wrong password.
    const auto is_appended = [&](std::size_t index) {
      return take.extension(index, storage::ExtensionTag::appended).has_value();
    };
    if (std::any_of(alike.members.begin() + 1, alike.members.end(), differs) ||
        (is_appended(alike.members.back()) && !is_appended(alike.members.front())))
      rivals.push_back(std::move(alike.callers));
  }
  return rivals;
}

}  // namespace

SortedCredentials::SortedCredentials(const Caller& caller,
                                     const std::function<std::optional<std::uint32_t>(std::string_view)>& token_of) {
  std::set<std::uint32_t> issued;
  std::set<std::string> others;
  for (const SentSecret& secret : caller.secrets) {
    std::optional<std::uint32_t> token = token_of(secret.value);
    if (!token && secret.holder != secret.value) token = token_of(secret.holder);
    if (const std::string_view part = redact::token_in(secret.value); !token && part != secret.value)
      token = token_of(part);
    if (token) {
      issued.insert(*token);
    } else if (!secret.holder.empty()) {
      others.insert(lasting_part(secret.holder));
    }
  }
  tokens.assign(issued.begin(), issued.end());
  if (others.empty()) return;
  is_dummy = std::ranges::all_of(others, says_dummy);
  Sha256 hash;
  for (const std::string& credential : others) hash.add_field(credential);
  standing = hash.finish();
}

void SecretLedger::continue_from(const storage::Recording& recording) {
  const MutexLock lock(mutex_);
  last_caller_.reset();
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const std::optional<SecretNotes> notes = SecretNotes::of(recording, index);
    if (!notes) {
      if ((recording.summary(index).flags & storage::flag::redacted) != 0)
        next_placeholder_ = std::max(next_placeholder_, 1U);
      continue;
    }
    for (const SecretNotes::Held& held : notes->held) {
      secret_by_placeholder_.emplace(held.placeholder, held.secret);
      if (held.claims != 0) placeholder_by_claims_.emplace(held.claims, held.placeholder);
      next_placeholder_ = std::max(next_placeholder_, held.placeholder + 1);
      last_secret_ = std::max(last_secret_, held.secret);
    }
    for (const SecretNotes::Sent& sent : notes->sent) last_secret_ = std::max(last_secret_, sent.secret);
    last_standing_ = std::max(last_standing_, notes->standing);
  }
  // A hint outlives the interactions that it was made for.
  const CallerHints hints = CallerHints::of(recording);
  if (!hints.by_standing.empty()) last_standing_ = std::max(last_standing_, hints.by_standing.rbegin()->first);
}

SecretLedger::Entry& SecretLedger::entry_for(std::string_view value, bool in_answer) {
  if (entries_.size() == most_ledger_entries) {
    entries_.clear();
    secret_by_placeholder_.clear();
    last_caller_.reset();
  }
  const auto [entry, is_new] = entries_.try_emplace(secret_identity(value));
  if (is_new) entry->second = {.secret = ++last_secret_, .is_issued = in_answer};
  return entry->second;
}

std::optional<std::uint32_t> SecretLedger::token_of(std::string_view value) const {
  if (const auto number = placeholder_number(value)) {
    return secret_by_placeholder_.contains(*number) ? number : std::nullopt;
  }
  if (const auto entry = entries_.find(secret_identity(value)); entry != entries_.end() && entry->second.is_issued) {
    return entry->second.placeholder;
  }
  if (placeholder_by_claims_.empty()) return std::nullopt;
  const auto replayed = placeholder_by_claims_.find(claims_identity(value));
  return replayed == placeholder_by_claims_.end() ? std::nullopt : std::optional(replayed->second);
}

bool SecretLedger::knows(std::string_view value) {
  const MutexLock lock(mutex_);
  return entries_.contains(secret_identity(value));
}

std::uint32_t SecretLedger::note_held(const redact::Sighting& seen, SecretNotes& notes) {
  const std::optional<std::uint32_t> standing_there = seen.is_new ? std::nullopt : placeholder_number(seen.value);
  if (!seen.is_new && !standing_there) return 0;
  SecretNotes::Held held{.claims = claims_identity(seen.value)};
  if (digits.has_all(seen.value)) held.digits = static_cast<std::uint32_t>(seen.value.size());
  {
    const MutexLock lock(mutex_);
    last_caller_.reset();
    if (standing_there) {
      held.placeholder = *standing_there;
      next_placeholder_ = std::max(next_placeholder_, held.placeholder + 1);
      const auto [known, is_new] = secret_by_placeholder_.try_emplace(held.placeholder, last_secret_ + 1);
      if (is_new) ++last_secret_;
      held.secret = known->second;
    } else {
      Entry& entry = entry_for(seen.value, true);
      if (!entry.placeholder) entry.placeholder = next_placeholder_++;
      held.placeholder = *entry.placeholder;
      held.secret = secret_by_placeholder_[held.placeholder] = entry.secret;
    }
  }
  const auto is_same = [&](const SecretNotes::Held& other) { return other.placeholder == held.placeholder; };
  if (notes.held.size() < most_held_notes && std::none_of(notes.held.begin(), notes.held.end(), is_same)) {
    notes.held.push_back(held);
  }
  return held.placeholder;
}

void SecretLedger::note_caller(Caller caller, SecretNotes& notes) {
  const MutexLock lock(mutex_);
  if (!last_caller_ || last_caller_->first.secrets != caller.secrets) {
    SecretNotes made = notes_of(caller);
    last_caller_.emplace(std::move(caller), std::move(made));
  }
  const SecretNotes& known = last_caller_->second;
  notes.tokens = known.tokens;
  notes.standing = known.standing;
  notes.sent.insert(notes.sent.end(), known.sent.begin(), known.sent.end());
}

SecretNotes SecretLedger::notes_of(const Caller& caller) {
  SecretNotes notes;
  SortedCredentials sorted(caller, [this](std::string_view value) OULI_REQUIRES(mutex_) { return token_of(value); });
  notes.tokens = std::move(sorted.tokens);
  if (sorted.standing) {
    if (standing_.size() == most_ledger_entries) standing_.clear();
    const auto [standing, is_new] = standing_.try_emplace(*sorted.standing, last_standing_ + 1);
    if (is_new) ++last_standing_;
    notes.standing = standing->second;
    if (sorted.is_dummy && dummies_.size() < most_ledger_entries) dummies_.insert(notes.standing);
  }
  for (const SentSecret& secret : caller.secrets) {
    const bool is_loose = secret.slot == SentSecret::loose;
    if (is_loose && holds_placeholder(secret.value)) continue;
    notes.sent.push_back({secret.slot, entry_for(secret.value, false).secret,
                          is_loose ? static_cast<std::uint32_t>(secret.value.size()) : 0});
  }
  return notes;
}

void SecretLedger::note_sent(std::uint32_t slot, std::string_view value, SecretNotes& notes) {
  const MutexLock lock(mutex_);
  const std::uint32_t secret = entry_for(value, false).secret;
  const auto is_same = [&](const SecretNotes::Sent& sent) { return sent.slot == slot && sent.secret == secret; };
  if (notes.sent.size() < most_held_notes && std::none_of(notes.sent.begin(), notes.sent.end(), is_same)) {
    notes.sent.push_back({slot, secret, slot == SentSecret::loose ? static_cast<std::uint32_t>(value.size()) : 0});
  }
}

void SecretLedger::leave_hints(storage::Take& take) {
  std::map<std::uint32_t, Digest> credentials;
  std::set<std::uint32_t> dummies;
  {
    const MutexLock lock(mutex_);
    if (standing_.empty() || (last_standing_ < 2 && next_placeholder_ == 0)) return;
    for (const auto& [digest, standing] : standing_) credentials.emplace(standing, digest);
    dummies = dummies_;
  }
  const auto salt_of = [&](std::uint32_t caller) {
    return dummies.contains(caller) ? CallerHints::salt_of_dummies : CallerHints::common_salt;
  };
  const std::shared_ptr<const storage::Recording> written = take.snapshot();
  if (written->size() == 0) return;
  CallerHints hints = CallerHints::of(*written);

  std::map<std::uint32_t, std::uint32_t> hashes;
  std::vector<bool> visited(written->size());
  for (std::size_t first = 0; first < written->size(); ++first) {
    if (visited[first] || !written->next_alike(first)) continue;
    for (const std::set<std::uint32_t>& rivals : rivals_from(*written, first, visited)) {
      std::vector<std::uint32_t> hashed;
      for (const std::uint32_t rival : rivals) {
        if (!credentials.contains(rival) || (!hashes.contains(rival) && hashes.size() == most_hints)) continue;
        if (!hashes.contains(rival)) hashes[rival] = CallerHints::slow_hash(credentials[rival], salt_of(rival));
        hashed.push_back(rival);
      }
      for (const std::uint32_t rival : hashed) {
        CallerHints::Hint& hint = hints.by_standing[rival];
        hint.bits =
            std::max(hint.bits, bits_against_dummies + static_cast<unsigned>(std::bit_width(rivals.size() - 1)));
        for (const std::uint32_t other : hashed) {
          const auto same_bits =
              static_cast<unsigned>(std::countl_zero(static_cast<std::uint16_t>(hashes[rival] ^ hashes[other])));
          if (same_bits < CallerHints::most_bits) hint.bits = std::max(hint.bits, same_bits + 1);
        }
        hint.salt = salt_of(rival);
        hint.value = hashes[rival] >> (CallerHints::most_bits - hint.bits);
      }
    }
  }
  if (!hashes.empty()) take.set_extension(storage::ExtensionTag::caller_hints, hints.text());
}

Digest answer_digest(const storage::Recording& take, std::size_t index) {
  Sha256 hash;
  hash.add_field(std::to_string(take.summary(index).status));
  for (const Header& header : take.response(index).headers) {
    if (holds_placeholder(header.value) || iequals(header.name, "location")) hash.add_field(header.value);
  }
  for (auto chunks = take.chunks(index); const auto chunk = chunks.next();) {
    if (chunk->direction == Direction::to_client) hash.add(chunk->data);
  }
  return hash.finish();
}

}  // namespace ouli
