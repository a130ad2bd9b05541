#include "proxy/recordings/names.hpp"

#include <algorithm>

#include "proxy/base/reordering.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/sha256.hpp"

// A plain name is its own file stem. Any other is spelled in safe characters and followed by `~` and a hash, which no
// plain name has, and which keeps names apart on a file system that folds case or normalises Unicode.
namespace ouli {
namespace {

constexpr std::string_view extension = ".ouli";
/// Names a file whose stem spells no name: one that was shortened, or given by hand.
constexpr std::string_view file_prefix = "file:";
constexpr std::size_t longest_stem = 200;
constexpr std::size_t short_hash = 8;
constexpr std::size_t long_hash = 32;
/// The characters that test names are full of, and what stands for each.
constexpr std::string_view common = "/: ";
constexpr std::string_view substitutes = "+=,";

bool is_plain_character(char c) {
  const char lower = ascii_lower(c);
  return (lower >= 'a' && lower <= 'z') || (c >= '0' && c <= '9') || c == '.' || c == '_' || c == '-';
}

bool is_plain(std::string_view name) {
  return !name.empty() && name.size() <= longest_stem && name != "." && name != ".." &&
         std::all_of(name.begin(), name.end(), is_plain_character);
}

std::string spelled_safely(std::string_view name) {
  // Files have such names already, so a character that reorders text stays as it is.
  const bool is_text = printable(name) == with_reordering_escaped(name);
  std::string spelled;
  for (const char& c : name) {
    const bool hides_or_looks_like_flag = spelled.empty() && (c == '.' || c == '-');
    const bool is_safe = is_plain_character(c) || c == '[' || c == ']' || (is_text && (c & 0x80) != 0);
    if (const std::size_t known = common.find(c); known != std::string_view::npos) {
      spelled += substitutes[known];
    } else if (is_safe && !hides_or_looks_like_flag) {
      spelled += c;
    } else {
      spelled += '%' + to_hex({&c, 1});
    }
  }
  return spelled;
}

/// Keeps both ends, since a test's name has its file at one and its parameters at the other.
std::string shortened(std::string_view text, std::size_t room) {
  const auto continues_character = [&](std::size_t i) { return (text[i] & 0xC0) == 0x80; };
  std::size_t head = (room - 1) / 2;
  std::size_t tail = text.size() - head;
  while (continues_character(head)) --head;
  while (continues_character(tail)) ++tail;
  return std::string(text.substr(0, head)) + '~' + std::string(text.substr(tail));
}

std::string stem_spelling(std::string_view name) {
  if (is_plain(name)) return std::string(name);
  const std::string spelled = spelled_safely(name);
  const std::string hash = to_hex(Sha256().add(name).finish());
  if (spelled.size() + 1 + short_hash <= longest_stem) return spelled + '~' + hash.substr(0, short_hash);
  return shortened(spelled, longest_stem - 1 - long_hash) + '~' + hash.substr(0, long_hash);
}

std::string read_back(std::string spelled) {
  for (char& c : spelled) {
    if (const std::size_t known = substitutes.find(c); known != std::string_view::npos) c = common[known];
  }
  return percent_decode(spelled);
}

std::optional<std::string> name_spelled_by(std::string_view stem) {
  std::string name = read_back(std::string(stem.substr(0, stem.rfind('~'))));
  return stem_spelling(name) == stem ? std::optional(std::move(name)) : std::nullopt;
}

/// Whether `file:STEM` means that file. Only a stem that no other name spells can be meant.
bool is_named_as_file(const std::filesystem::path& dir, std::string_view stem) {
  constexpr std::string_view forbidden("/\0", 2);
  std::error_code error;
  return stem.find_first_of(forbidden) == std::string_view::npos && !name_spelled_by(stem) &&
         std::filesystem::is_regular_file(dir / std::string(stem).append(extension), error);
}

}  // namespace

std::filesystem::path recording_file(const std::filesystem::path& dir, std::string_view name) {
  const bool is_file = name.starts_with(file_prefix) && is_named_as_file(dir, name.substr(file_prefix.size()));
  return dir / (is_file ? std::string(name.substr(file_prefix.size())) : stem_spelling(name)).append(extension);
}

bool is_shared_recording(const Settings& settings, const std::filesystem::path& file) {
  return std::any_of(settings.rules.begin(), settings.rules.end(), [&](const Rule& rule) {
    return !rule.recording.empty() && recording_file(settings.dir, rule.recording) == file;
  });
}

std::string recording_name(const std::filesystem::path& file) {
  const std::string stem = file.stem().string();
  return name_spelled_by(stem).value_or(std::string(file_prefix) + stem);
}

std::string recording_title(const std::filesystem::path& file) {
  const std::string stem = file.stem().string();
  return name_spelled_by(stem).value_or(read_back(stem.substr(0, stem.find('~'))));
}

std::vector<std::string> recording_names(const std::filesystem::path& dir) {
  std::vector<std::string> names;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(dir, error), end; !error && entry != end; entry.increment(error)) {
    std::error_code ignored;
    if (entry->path().extension() != extension || !entry->is_regular_file(ignored)) continue;
    names.push_back(recording_name(entry->path()));
  }
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace ouli
