#include "proxy/redact/known_secrets.hpp"

#include <bit>
#include <cstring>
#include <mutex>
#include <utility>

#include "proxy/base/jwt.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/encoded_placeholder.hpp"
#include "proxy/redact/shapes.hpp"
#include "proxy/redact/unescape.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::redact {
namespace {

/// Every needle holds a whole gram at one of any `stride` neighbouring offsets.
constexpr std::size_t gram_bytes = 6;
constexpr std::size_t stride = 7;
static_assert(gram_bytes + stride - 1 <= min_learned_bytes);

constexpr std::size_t max_learned_bytes = 128 << 20;
constexpr std::size_t bytes_per_node = 128;
/// A named secret shorter than this counts only as a whole word, or the dummy `x` would change every request.
constexpr std::size_t min_infix_bytes = 6;

constexpr std::size_t word_size = sizeof(std::uint64_t);

std::uint64_t word_at(const char* bytes) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, word_size);
  return word;
}

/// Reads a whole word, and shifts out the bytes past the gram.
std::uint64_t gram_at(const char* bytes) {
  constexpr std::size_t spare_bits = 8 * (word_size - gram_bytes);
  return std::endian::native == std::endian::little ? word_at(bytes) << spare_bits : word_at(bytes) >> spare_bits;
}

/// For a gram so near the end that no word can be read.
std::uint64_t last_gram_at(const char* bytes) {
  std::array<char, word_size> word{};
  std::memcpy(word.data(), bytes, gram_bytes);
  return gram_at(word.data());
}

/// Of the first min_learned_bytes.
std::uint64_t opening_at(const char* bytes) {
  return std::rotl(word_at(bytes) * 0xD6E8FEB86659FD93, 32) + word_at(bytes + min_learned_bytes - word_size);
}

std::string replaced(std::string text, char from, char to) {
  std::replace(text.begin(), text.end(), from, to);
  return text;
}

std::uint64_t next_identity() {
  static std::atomic<std::uint64_t> count = 0;
  return ++count << 40;
}

}  // namespace

class KnownSecrets::Filter {
 public:
  explicit Filter(std::size_t words) : words_(words), shift_(64 - std::countr_zero(words)) {}
  std::size_t words() const { return words_.size(); }

  void add(std::string_view needle) {
    for (std::size_t i = 0; i < stride; ++i) add_key(last_gram_at(needle.data() + i));
    add_key(opening_at(needle.data()));
  }
  bool may_hold(std::uint64_t key) const {
    const std::uint64_t hash = hash_of(key);
    return (~words_[hash >> shift_].load(std::memory_order_relaxed) & bits_of(hash)) == 0;
  }
  /// The first offset, in strides from `at`, whose gram may lie in a needle; or nowhere.
  std::size_t next_gram(std::string_view text, std::size_t at) const {
    const std::atomic<std::uint64_t>* const words = words_.data();
    const int shift = shift_;
    const auto lacks = [&](std::size_t offset) {
      const std::uint64_t hash = hash_of(gram_at(text.data() + offset));
      return (~words[hash >> shift].load(std::memory_order_relaxed) & bits_of(hash)) != 0;
    };
    for (; at + 3 * stride + word_size <= text.size(); at += 4 * stride) {
      if (!lacks(at)) return at;
      if (!lacks(at + stride)) return at + stride;
      if (!lacks(at + 2 * stride)) return at + 2 * stride;
      if (!lacks(at + 3 * stride)) return at + 3 * stride;
    }
    for (; at + gram_bytes <= text.size(); at += stride) {
      if (may_hold(last_gram_at(text.data() + at))) return at;
    }
    return nowhere;
  }
  /// Safe during a search, for the needles that both hold.
  void assign(const Filter& other) {
    for (std::size_t i = 0; i < words_.size(); ++i) words_[i].store(other.words_[i], std::memory_order_relaxed);
  }

 private:
  static std::uint64_t hash_of(std::uint64_t key) { return key * 0x9E3779B97F4A7C15; }
  /// Three bits of a word, from a table because that is quicker than three shifts.
  static std::uint64_t bits_of(std::uint64_t hash) {
    static constexpr auto patterns = [] {
      std::array<std::uint64_t, 1024> all{};
      std::uint64_t dice = 1;
      for (std::uint64_t& bits : all) {
        while (std::popcount(bits) < 3) bits |= 1ULL << ((dice = dice * 6364136223846793005 + 1) >> 58);
      }
      return all;
    }();
    return patterns[(hash >> 32) % patterns.size()];
  }
  /// There is one writer at a time, so the word needs no locked instruction.
  void add_key(std::uint64_t key) {
    std::atomic<std::uint64_t>& word = words_[hash_of(key) >> shift_];
    word.store(word.load(std::memory_order_relaxed) | bits_of(hash_of(key)), std::memory_order_relaxed);
  }

  std::vector<std::atomic<std::uint64_t>> words_;
  int shift_;
};

KnownSecrets::KnownSecrets(const Strings& named, bool learns) : identity_(next_identity()), learns_(learns) {
  for (const std::string& value : named) {
    const std::string_view secret = trim(value);
    if (secret.empty() || holds_placeholder(secret)) continue;
    for (Needles needles = needles_of(secret); !needles.empty();) {
      auto needle = needles.extract(needles.begin());
      if (needle.key().size() >= min_learned_bytes) {
        insert(std::move(needle), true);
      } else if (secret.size() >= min_infix_bytes || needle.mapped().alignment < 0) {
        short_needles_.insert(std::move(needle));
      }
    }
    learn(secret);
  }
}

KnownSecrets::~KnownSecrets() = default;

std::unique_ptr<KnownSecrets> KnownSecrets::of_whole_words(const Strings& values) {
  auto made = std::make_unique<KnownSecrets>(values, false);
  made->needs_whole_words_ = true;
  return made;
}

KnownSecrets::Needles KnownSecrets::needles_of(std::string_view secret) {
  const Spelling plain{std::make_shared<const std::string>(secret)};
  Needles needles{{std::string(secret), plain}, {replaced(std::string(secret), ' ', '+'), plain}};
  // Where a secret looks as if it held an escape, unescaping the text around it undoes that too.
  const Unescaped unescaped(secret, true);
  if (unescaped.text().size() >= min_learned_bytes && secret.find('"') == nowhere) {
    needles.emplace(unescaped.text(), plain);
  }
  for (int alignment = 0; alignment < 3; ++alignment) {
    const std::string core = base64_core(alignment, secret);
    if (core.empty()) continue;
    const Spelling spelling{plain.secret, alignment};
    needles.emplace(core, spelling);
    needles.emplace(replaced(replaced(core, '+', '-'), '/', '_'), spelling);
  }
  return needles;
}

void KnownSecrets::learn(std::string_view secret) {
  if (secret.size() < min_learned_bytes || !learns_) return;
  // A client sends the same few credentials with every request, and must not queue for the lock each time.
  thread_local std::array<std::uint64_t, 64> recent{};
  const std::uint64_t hash = std::hash<std::string_view>()(secret);
  const std::uint64_t stamp = hash ^ (identity_ + forgotten_.load(std::memory_order_relaxed));
  if (std::exchange(recent[hash % recent.size()], stamp) == stamp) return;

  if (const std::optional<Jwt> token = Jwt::of(secret)) secret = token->signature;
  if (secret.size() < min_learned_bytes || holds_placeholder(secret) || secret == numeral_placeholder(secret.size())) {
    return;
  }
  if (const ReaderLock lock(mutex_); needles_.contains(secret)) return;
  Needles needles = needles_of(secret);
  const WriterLock lock(mutex_);
  while (!needles.empty()) insert(needles.extract(needles.begin()), false);
  while (learned_bytes_ > max_learned_bytes) {
    if (forgotten_++ == 0) log::warn("the secrets seen fill 128 MiB, so the oldest are forgotten from now on");
    learned_bytes_ -= by_age_.front()->first.size() + bytes_per_node;
    needles_.erase(by_age_.front());
    by_age_.pop_front();
  }
  ++revision_;
}

void KnownSecrets::insert(Needles::node_type needle, bool for_ever) {
  const auto result = needles_.insert(std::move(needle));
  if (!result.inserted) return;
  if (result.position->first.find_first_of("\n\r\t") != nowhere) has_blank_ = true;
  if (!for_ever) {
    by_age_.push_back(result.position);
    learned_bytes_ += result.position->first.size() + bytes_per_node;
  }
  if (filter_room_ == 0) return rebuild_filter();
  --filter_room_;
  filters_.back()->add(result.position->first);
}

void KnownSecrets::rebuild_filter() {
  // Three needles, of eight keys each, to four words let through about two grams in a hundred.
  const std::size_t words = std::max<std::size_t>(std::bit_ceil(needles_.size() * 3), 2048);
  const bool grows = filters_.empty() || words > filters_.back()->words();
  auto fresh = std::make_unique<Filter>(grows ? words : filters_.back()->words());
  // The order of their age is that of their memory.
  if (by_age_.size() == needles_.size()) {
    for (const auto& needle : by_age_) fresh->add(needle->first);
  } else {
    for (const auto& needle : needles_) fresh->add(needle.first);
  }
  filter_room_ = fresh->words() * 3 / 4 - needles_.size();
  if (!grows) return filters_.back()->assign(*fresh);
  filters_.push_back(std::move(fresh));
  filter_.store(filters_.back().get(), std::memory_order_release);
}

void KnownSecrets::find(Search& search) const {
  find_short(search);
  const std::string_view text = search.text;
  if (const Filter* filter = filter_.load(std::memory_order_acquire)) {
    for (std::size_t at = 0; (at = filter->next_gram(text, at)) != nowhere; at += stride) {
      for (std::size_t begin = at - std::min(at, stride - 1); begin <= at; ++begin) {
        if (begin + min_learned_bytes <= text.size() && filter->may_hold(opening_at(text.data() + begin))) {
          find_at(search, begin);
        }
      }
    }
  }
  if (!search.complete && !text.empty()) find_undecided(search);
}

void KnownSecrets::find_short(Search& search) const {
  for (const auto& needle : short_needles_) {
    const std::size_t size = needle.first.size();
    for (std::size_t at = search.text.find(needle.first); at != nowhere; at = search.text.find(needle.first, at + 1)) {
      if ((needle.second.secret->size() < min_infix_bytes || (needs_whole_words_ && needle.second.alignment < 0)) &&
          (alphanumerics.has(search.at(at - 1)) || search.runs_on(at, at + size) ||
           alphanumerics.has(search.at(at + size)))) {
        continue;
      }
      mark(search, at, needle);
    }
  }
}

/// Marks the longest needle that starts at `begin`.
void KnownSecrets::find_at(Search& search, std::size_t begin) const {
  std::string_view rest = search.text.substr(begin);
  const ReaderLock lock(mutex_);
  auto after = needles_.upper_bound(rest);
  if (after != needles_.end() && after->first.starts_with(rest)) search.runs_on(begin, search.text.size());
  while (after != needles_.begin() && rest.size() >= min_learned_bytes) {
    const auto& needle = *std::prev(after);
    if (rest.starts_with(needle.first)) return mark(search, begin, needle);
    const auto differs = std::mismatch(rest.begin(), rest.end(), needle.first.begin(), needle.first.end()).first;
    rest = {rest.begin(), differs};
    after = needles_.upper_bound(rest);
  }
}

/// Looks for the start of a needle in the last bytes, which are too few for the filter.
void KnownSecrets::find_undecided(Search& search) const {
  const std::size_t size = search.text.size();
  if (!empty() && base64_bytes.has(search.text.back())) search.runs_on(size - 1, size);
  const ReaderLock lock(mutex_);
  for (std::size_t begin = size - std::min(size, min_learned_bytes - 1); begin < size; ++begin) {
    const std::string_view rest = search.text.substr(begin);
    for (const Needles* needles : {&needles_, &short_needles_}) {
      const auto after = needles->upper_bound(rest);
      if (after != needles->end() && after->first.starts_with(rest)) search.runs_on(begin, size);
    }
  }
  // The digit before a base64 needle holds some bits of the secret.
  if (search.undecided != nowhere && base64_bytes.has(search.at(search.undecided - 1))) --search.undecided;
}

void KnownSecrets::mark(Search& search, std::size_t begin, const Needles::value_type& needle) {
  const auto& [secret, alignment] = needle.second;
  const Form form = digits.has_all(*secret) ? Form::numeral : Form::word;
  Span span{begin, begin + needle.first.size(), secret->size(), {known_secret}, form, *secret};
  if (alignment >= 0 && !take_base64_edges(search, span, alignment)) return;
  search.spans.push_back(std::move(span));
}

}  // namespace ouli::redact
