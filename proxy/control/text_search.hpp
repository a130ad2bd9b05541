#pragma once

#include <re2/re2.h>

#include <string_view>

namespace ouli::control {

/// Looks for a text in any case, also where JSON or a URL has escaped it.
class TextSearch {
 public:
  /// Throws Refusal where the text is too long.
  explicit TextSearch(std::string_view wanted);

  bool is_empty() const { return expression_.pattern().empty(); }
  bool is_in(std::string_view text) const;

 private:
  RE2 expression_;
};

}  // namespace ouli::control
