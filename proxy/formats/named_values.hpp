#pragma once

#include <forward_list>
#include <string>
#include <string_view>

#include <boost/container/small_vector.hpp>

#include "proxy/formats/format.hpp"

// The canonical forms of what a request's head holds, and of a urlencoded form.
namespace ouli::formats {

struct NamedValue {
  std::string_view name;
  std::string_view value;
  bool has_value = true;  ///< `a=` has, `a` has not
  std::size_t position = 0;
};

/// Named values in canonical order, without those that do not count. They point into the text or the headers given.
class CanonicalFields {
 public:
  enum class Source { query, form_body };

  /// Of urlencoded text.
  CanonicalFields(const MatchScope& scope, Source source, std::string_view text);
  /// Of the headers that count.
  CanonicalFields(const MatchScope& scope, const RequestHead& request);
  CanonicalFields(const CanonicalFields&) = delete;
  CanonicalFields& operator=(const CanonicalFields&) = delete;

  auto begin() const { return fields_.begin(); }
  auto end() const { return fields_.end(); }
  std::size_t size() const { return fields_.size(); }
  /// Adds them all as fields of this place.
  bool add_to(Fields& fields, std::string_view place) const;

 private:
  std::string_view keep(std::string text);
  std::string_view lowered(std::string_view text);
  std::string_view decoded(std::string_view text);
  void add(std::string_view name, std::string_view value, bool has_value = true);
  void mask(const MatchScope& scope, NamedValue& field);
  void sort();

  boost::container::small_vector<NamedValue, 16> fields_;
  std::forward_list<std::string> kept_;
};

/// A target, split and with its path in canonical form. It may point into the text given.
class Target {
 public:
  Target(const MatchScope& scope, std::string_view text);
  Target(const Target&) = delete;
  Target& operator=(const Target&) = delete;

  std::string_view path() const { return path_; }
  std::string_view query() const { return query_; }

 private:
  std::string masked_;
  std::string rewritten_path_;
  std::string_view path_;
  std::string_view query_;
};

}  // namespace ouli::formats
