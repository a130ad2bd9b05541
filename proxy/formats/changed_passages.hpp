// Every place where two long texts differ, for `ouli diff` and for a miss.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ouli::formats {

/// One change with the words around it; `...` marks a cut. A side that lacks the line has nothing.
struct ChangedPassage {
  std::size_t line = 0;  ///< counted from 1; 0 where neither text has several lines
  std::optional<std::string> before;
  std::optional<std::string> after;
};

struct PassageStyle {
  std::size_t longest = 0;  ///< A change of more bytes is cut.
  bool is_quoted = false;   ///< Each line is written as a JSON string.
};

/// Compares by lines, and within a long line by words.
std::vector<ChangedPassage> changed_passages(std::string_view before, std::string_view after, PassageStyle style);

/// At most `length` bytes from `from` on, cut between characters.
std::string cut_passage(std::string_view text, std::size_t from, std::size_t length);

}  // namespace ouli::formats
