#include "proxy/recordings/secret_notes.hpp"

#include <openssl/evp.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <initializer_list>
#include <utility>

#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

/// A letter, and up to three numbers with colons between them.
struct NoteItem {
  explicit NoteItem(std::string_view text) : letter(text.front()) {
    const std::vector<std::string_view> parts = split_list(text.substr(1), ':');
    for (std::size_t i = 0; i < std::min(parts.size(), numbers.size()); ++i) {
      numbers[i] = parse_unsigned(parts[i]).value_or(0);
    }
  }
  std::uint32_t operator[](std::size_t i) const { return static_cast<std::uint32_t>(numbers[i]); }

  char letter;
  std::array<std::uint64_t, 3> numbers{};
};

void add_item(std::string& text, char letter, std::initializer_list<std::uint64_t> numbers) {
  std::array<char, 72> item{' '};
  char* end = item.data() + (text.empty() ? 0 : 1);
  for (const std::uint64_t number : numbers) {
    *end++ = std::exchange(letter, ':');
    end = std::to_chars(end, item.end(), number).ptr;
  }
  text.append(item.data(), end - item.data());
}

}  // namespace

SecretNotes SecretNotes::from_text(std::string_view text) {
  SecretNotes notes;
  for (const std::string_view word : split_list(text, ' ')) {
    const NoteItem item(word);
    if (item.letter == 'h') notes.held.push_back({item[0], item[1], item.numbers[2]});
    if (item.letter == 'd' && !notes.held.empty()) notes.held.back().digits = item[0];
    if (item.letter == 's') notes.sent.push_back({item[0], item[1], item[2]});
    if (item.letter == 't') notes.tokens.push_back(item[0]);
    if (item.letter == 'k') notes.key_check = item[0];
    if (item.letter == 'u') notes.lacks_caller = true;
    if (item.letter == 'c') notes.standing = item[0];
  }
  return notes;
}

std::optional<SecretNotes> SecretNotes::of(const storage::Recording& recording, std::size_t index) {
  const auto text = recording.extension(index, storage::ExtensionTag::secret_notes);
  return text ? std::optional(from_text(*text)) : std::nullopt;
}

std::uint32_t SecretNotes::check_of(std::string_view uuid) {
  const Digest digest = Sha256().add(to_lower(uuid)).finish();
  return 1 + (static_cast<std::uint32_t>(digest[0]) << 16 | static_cast<std::uint32_t>(digest[1]) << 8 | digest[2]);
}

std::string SecretNotes::text() const {
  std::string text;
  for (const Held& one : held) {
    add_item(text, 'h', {one.placeholder, one.secret, one.claims});
    if (one.digits != 0) add_item(text, 'd', {one.digits});
  }
  for (const Sent& one : sent) add_item(text, 's', {one.slot, one.secret, one.length});
  for (const std::uint32_t token : tokens) add_item(text, 't', {token});
  if (standing != 0) add_item(text, 'c', {standing});
  if (key_check != 0) add_item(text, 'k', {key_check});
  if (lacks_caller) add_item(text, 'u', {0});
  return text;
}

CallerHints CallerHints::of(const storage::Recording& recording) {
  CallerHints hints;
  std::uint64_t salt = 0;
  for (const std::string_view word :
       split_list(recording.extension(storage::ExtensionTag::caller_hints).value_or(""), ' ')) {
    const NoteItem item(word);
    if (item.letter == 'n') salt = item.numbers[0];
    if (item.letter == 'c' && item[1] <= most_bits) hints.by_standing[item[0]] = {item[1], item[2], salt};
  }
  return hints;
}

std::string CallerHints::text() const {
  std::string text;
  std::optional<std::uint64_t> stated;
  for (const auto& [standing, hint] : by_standing) {
    if (std::exchange(stated, hint.salt) != hint.salt) add_item(text, 'n', {hint.salt});
    add_item(text, 'c', {standing, hint.bits, hint.value});
  }
  return text;
}

std::uint32_t CallerHints::slow_hash(const Digest& credentials, std::uint64_t salt) {
  // Each test of a suite has its own recording, and the same few credentials.
  constexpr std::size_t most_remembered_hashes = 1024;
  static Mutex mutex;
  static std::map<std::pair<Digest, std::uint64_t>, std::uint32_t> remembered;
  MutexLock lock(mutex);
  if (const auto known = remembered.find({credentials, salt}); known != remembered.end()) return known->second;
  lock.unlock();
  const std::string salted = "ouli caller " + std::to_string(salt);
  std::array<unsigned char, most_bits / 8> hash{};
  if (EVP_PBE_scrypt(reinterpret_cast<const char*>(credentials.data()), credentials.size(),
                     reinterpret_cast<const unsigned char*>(salted.data()), salted.size(), 1 << 14, 8, 1, 0,
                     hash.data(), hash.size()) != 1) {
    throw Failure(ErrorCode::io, "OpenSSL could not compute scrypt, which tells callers apart");
  }
  lock.lock();
  if (remembered.size() == most_remembered_hashes) remembered.clear();
  return remembered[{credentials, salt}] = static_cast<std::uint32_t>(hash[0]) << 8 | hash[1];
}

}  // namespace ouli
