#pragma once

#include <set>
#include <string>

#include "proxy/base/settings.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// What runs in the mode `learn` have shown of a recording's requests. It names places and not interactions, so it
/// holds for a new take too. An extension that docs/format.md describes.
struct Learned {
  struct Lesson {
    std::string key;  ///< of `[match]`, or `constant`
    std::string method;
    std::string host;
    std::string path;
    std::string item;
    auto operator<=>(const Lesson&) const = default;
  };

  /// Leaves out what it does not understand.
  static Learned from_text(std::string_view text);
  static Learned of(const storage::Recording& recording);
  std::string text() const;

  void add(const Rule& rule);
  void add_constant(std::string value) { lessons.insert({"constant", {}, {}, {}, std::move(value)}); }

  std::vector<Rule> rules() const;
  std::set<std::string, std::less<>> constants() const;
  /// A line of text for each lesson.
  Strings sentences() const;

  std::set<Lesson> lessons;
};

}  // namespace ouli
