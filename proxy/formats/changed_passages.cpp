#include "proxy/formats/changed_passages.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/text.hpp"
#include "proxy/formats/align.hpp"

namespace ouli::formats {
namespace {

using TextPieces = std::vector<std::string_view>;

constexpr std::size_t longest_whole_line = 200;
constexpr std::size_t passage_context = 40;
constexpr std::size_t longest_compared_word = 32;

/// A last line feed starts an empty line, so that it counts.
TextPieces split_at_line_feeds(std::string_view text) {
  TextPieces lines;
  for (std::size_t start = 0; start <= text.size(); start += lines.back().size() + 1) {
    lines.push_back(text.substr(start, text.find('\n', start) - start));
  }
  return lines;
}

/// Each word has the space after it, since spaces alone would match anywhere. The pieces add up to `line`.
TextPieces split_into_words(std::string_view line) {
  TextPieces words;
  while (!line.empty()) {
    std::size_t end = std::max<std::size_t>(alphanumerics.run_end(line, 0, line.size()), 1);
    // A long run, such as base64, is cut where its own bytes say, so that an insertion shifts no later piece.
    const bool is_long = end > longest_compared_word;
    for (std::size_t at = 1; is_long && at < end; ++at) {
      if (line[at - 1] % 4 != 0) continue;
      words.push_back(take_front(line, at));
      end -= std::exchange(at, 0);
    }
    while (end < line.size() && (line[end] & 0xC0) == 0x80) ++end;
    if (end < line.size() && line[end] == ' ') ++end;
    words.push_back(take_front(line, end));
  }
  return words;
}

/// The bytes of one side that a change covers.
struct ChangedBytes {
  std::size_t begin = 0;
  std::size_t end = 0;
};
using ChangedStretch = std::pair<ChangedBytes, ChangedBytes>;

/// Changes whose surroundings would overlap become one, as long as that can be shown whole.
std::vector<ChangedStretch> changed_stretches(std::string_view before, std::string_view after, std::size_t longest) {
  const TextPieces old_words = split_into_words(before);
  const TextPieces new_words = split_into_words(after);
  std::vector<ChangedStretch> stretches;
  std::size_t old_end = 0;
  std::size_t new_end = 0;
  for (const auto& [old_at, new_at] : unequal_items(old_words, new_words)) {
    const std::size_t equal =
        old_at ? old_words[*old_at].data() - &before[old_end] : new_words[new_at.value()].data() - &after[new_end];
    const ChangedStretch next{{old_end + equal, old_end + equal + (old_at ? old_words[*old_at].size() : 0)},
                              {new_end + equal, new_end + equal + (new_at ? new_words[*new_at].size() : 0)}};
    old_end = next.first.end;
    new_end = next.second.end;
    const auto fits = [&](const ChangedStretch& last) {
      return std::max(old_end - last.first.begin, new_end - last.second.begin) <= longest;
    };
    if (stretches.empty() || (equal > 0 && (equal > 2 * passage_context || !fits(stretches.back())))) {
      stretches.push_back(next);
    }
    stretches.back().first.end = old_end;
    stretches.back().second.end = new_end;
  }
  return stretches;
}

std::string with_context(std::string_view line, ChangedBytes change, std::size_t longest) {
  const std::size_t from = change.begin - std::min(change.begin, passage_context);
  return cut_passage(line, from, change.begin - from + std::min(change.end - change.begin, longest) + passage_context);
}

void add_line_passages(std::vector<ChangedPassage>& passages, std::size_t number,
                       std::optional<std::string_view> old_line, std::optional<std::string_view> new_line,
                       PassageStyle style) {
  const auto spelled = [&](std::optional<std::string_view> line) {
    return line && style.is_quoted ? json_string(*line) : std::string(line.value_or(""));
  };
  const std::string before = spelled(old_line);
  const std::string after = spelled(new_line);
  if (old_line && new_line && std::max(before.size(), after.size()) > longest_whole_line) {
    for (auto [old_bytes, new_bytes] : changed_stretches(before, after, style.longest)) {
      for (; old_bytes.begin < old_bytes.end && new_bytes.begin < new_bytes.end &&
             before[old_bytes.begin] == after[new_bytes.begin];
           ++new_bytes.begin)
        ++old_bytes.begin;
      passages.push_back(
          {number, with_context(before, old_bytes, style.longest), with_context(after, new_bytes, style.longest)});
    }
    return;
  }
  ChangedPassage& passage = passages.emplace_back(ChangedPassage{number});
  const std::size_t longest = std::max(style.longest, longest_whole_line);
  if (old_line) passage.before = cut_passage(before, 0, longest);
  if (new_line) passage.after = cut_passage(after, 0, longest);
}

}  // namespace

std::vector<ChangedPassage> changed_passages(std::string_view before, std::string_view after, PassageStyle style) {
  std::vector<ChangedPassage> passages;
  const auto is_one_line = [](std::string_view text) { return text.empty() || text.find('\n') >= text.size() - 1; };
  if (is_one_line(before) && is_one_line(after)) {
    if (before != after) add_line_passages(passages, 0, before, after, style);
    return passages;
  }
  const TextPieces old_lines = split_at_line_feeds(before);
  const TextPieces new_lines = split_at_line_feeds(after);
  for (const auto& [old_at, new_at] : unequal_items(old_lines, new_lines)) {
    if (old_at && new_at && old_lines[*old_at] == new_lines[*new_at]) continue;
    add_line_passages(passages, new_at.value_or(old_at.value_or(0)) + 1,
                      old_at ? std::optional(old_lines[*old_at]) : std::nullopt,
                      new_at ? std::optional(new_lines[*new_at]) : std::nullopt, style);
  }
  return passages;
}

std::string cut_passage(std::string_view text, std::size_t from, std::size_t length) {
  const std::size_t begin = character_start(text, from);
  const std::size_t end = character_start(text, std::min(from + length, text.size()));
  return (begin > 0 ? "..." : "") + std::string(text.substr(begin, end - begin)) + (end < text.size() ? "..." : "");
}

}  // namespace ouli::formats
