#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/fresh/value_table.hpp"

namespace ouli::fresh {

/// Replaces values by others, in whichever spelling a text has them.
class Substitutions {
 public:
  bool empty() const { return table_.empty(); }

  /// In each of spellings_of(), and inside base64. A later one for the same value counts.
  void add(std::string_view from, std::string_view to, ValueTable::Edges edges);
  /// Only as it is written here.
  void add_as_written(std::string_view from, std::string_view to, ValueTable::Edges edges);

  /// In time linear in the text. Nothing where nothing changes.
  std::optional<std::string> applied(std::string_view text) const { return applied(text, 0); }

 private:
  std::optional<std::string> applied(std::string_view text, unsigned depth) const;
  std::optional<std::string> applied_in_base64(std::string_view run, bool is_in_token, unsigned depth) const;

  ValueTable table_;
  std::vector<std::string> replacements_;
};

}  // namespace ouli::fresh
