#include "proxy/fresh/constants.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <span>
#include <thread>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/git.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"
#include "proxy/fresh/value_table.hpp"

namespace ouli::fresh {
namespace {

constexpr auto time_between_readings = std::chrono::seconds(10);
/// A person writes no ids into the depths of a longer file.
constexpr std::size_t most_bytes_of_a_file = 2 << 20;
constexpr unsigned most_readers = 8;

bool may_be_id(std::string_view word) {
  const auto is_capital = [](char c) { return c != ascii_lower(c); };
  return word.size() >= shortest_random && word.size() <= longest_random &&
         (digits.has_any(word) || hex_digits.has_all(word) ||
          static_cast<std::size_t>(std::ranges::count_if(word, is_capital)) * 3 >= word.size());
}

constexpr std::size_t date_length = 10;

bool starts_with_date(std::string_view text) {
  return text.size() >= date_length && text[4] == '-' && text[7] == '-' && digits.has_all(text.substr(0, 4));
}

std::size_t hash_of_word(std::string_view word) { return std::hash<std::string>()(to_lower(word)); }

/// Such a file holds what a client once sent, and not what it will send.
bool is_cassette(std::string_view path, std::string_view text) {
  const auto is_named = [&](std::string_view ending) { return iends_with(path, ending); };
  if (!std::ranges::any_of(std::array{".json", ".jsonl", ".yaml", ".yml", ".har"}, is_named)) return false;
  const auto has_key = [&](const std::string& key) {
    return text.find('"' + key + "\":") != text.npos || text.find('"' + key + "\" :") != text.npos ||
           text.find(' ' + key + ":\n") != text.npos || text.find(' ' + key + ":\r") != text.npos;
  };
  return has_key("response") && (has_key("request") || has_key("scope"));
}

void add_words_of(int folder, const char* path, std::string& buffer, std::vector<std::size_t>& words) {
  if (std::string_view(path).find(".ouli") != std::string_view::npos) return;
  const int file = openat(folder, path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
  if (file < 0) return;
  const ssize_t size = ::read(file, buffer.data(), buffer.size());
  close(file);
  const std::string_view text(buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
  if (text.substr(0, 1024).find('\0') != std::string_view::npos || is_cassette(path, text)) return;
  each_long_word(text, [&](std::string_view word) {
    if (may_be_id(word)) words.push_back(hash_of_word(word));
  });
  for (std::size_t hyphen = 3; (hyphen = text.find('-', hyphen + 1)) != std::string_view::npos;) {
    if (starts_with_date(text.substr(hyphen - 4))) words.push_back(hash_of_word(text.substr(hyphen - 4, date_length)));
  }
}

std::vector<std::size_t> words_in_repository(const std::string& folder) {
  const std::string listing = ask_git({"-C", folder, "ls-files", "-z", ":/"}).value_or("");
  std::vector<const char*> paths;
  for (std::size_t at = 0; at < listing.size(); at = listing.find('\0', at) + 1) paths.push_back(&listing[at]);
  if (paths.empty()) return {};
  const int base = open(folder.c_str(), O_RDONLY | O_CLOEXEC | O_DIRECTORY);
  std::vector<std::vector<std::size_t>> parts(std::clamp(std::thread::hardware_concurrency(), 1U, most_readers));
  std::atomic<std::size_t> next = 0;
  std::vector<std::jthread> readers;
  readers.reserve(parts.size());
  for (std::vector<std::size_t>& part : parts) {
    readers.emplace_back([&] {
      std::string buffer(most_bytes_of_a_file, '\0');
      for (std::size_t at = next++; at < paths.size(); at = next++) add_words_of(base, paths[at], buffer, part);
      std::ranges::sort(part);
      part.erase(std::unique(part.begin(), part.end()), part.end());
    });
  }
  readers.clear();
  close(base);
  std::vector<std::size_t> words;
  for (const std::vector<std::size_t>& part : parts) {
    const auto middle = words.insert(words.end(), part.begin(), part.end());
    std::inplace_merge(words.begin(), middle, words.end());
  }
  return words;
}

}  // namespace

void Constants::read() {
  const MutexLock one_reader(reading_);
  if (std::chrono::steady_clock::now() < expires_.load()) return;
  std::vector<std::size_t> words = words_in_repository(folder_);
  const WriterLock lock(mutex_);
  words_ = std::move(words);
  expires_ = may_change_ ? std::chrono::steady_clock::now() + time_between_readings
                         : std::chrono::steady_clock::time_point::max();
}

bool Constants::is_in_files(std::string_view value) {
  if (folder_.empty()) return false;
  read();
  const ReaderLock lock(mutex_);
  if (words_.empty()) return false;
  if (starts_with_date(value)) return std::ranges::binary_search(words_, hash_of_word(value.substr(0, date_length)));
  const std::span words(words_);
  const auto has_its_words = [&](std::string_view text) {
    std::size_t found = 0;
    bool lacks_one = false;
    each_long_word(text, [&](std::string_view word) {
      if (!may_be_id(word)) return;
      lacks_one = lacks_one || !std::ranges::binary_search(words, hash_of_word(word));
      found += word.size();
    });
    // The long words may be only the fixed part of a name.
    return !lacks_one && found * 2 > text.size();
  };
  return std::ranges::any_of(spellings_of(value, false), has_its_words);
}

std::string Constants::variable_with(std::string_view value) {
  for (char** entry = environ; *entry != nullptr && value.size() >= shortest_random; ++entry) {
    const std::string_view variable = *entry;
    const std::size_t equals = variable.find('=');
    if (variable.find(value, equals) != std::string_view::npos) return std::string(variable.substr(0, equals));
  }
  return {};
}

}  // namespace ouli::fresh
