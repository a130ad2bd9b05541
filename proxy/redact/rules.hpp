#pragma once

#include <memory>
#include <vector>

#include "proxy/base/settings.hpp"
#include "proxy/redact/anchors.hpp"
#include "proxy/redact/findings.hpp"
#include "proxy/redact/open_values.hpp"
#include "proxy/rules/credential_names.hpp"

namespace re2 {
class RE2;
}

namespace ouli::redact {

/// The built-in rules and the user's, compiled. Immutable.
class Rules {
 public:
  /// Throws Failure (invalid) for a bad pattern.
  explicit Rules(const Settings& settings);
  ~Rules();

  const Anchors& anchors() const { return anchors_; }
  const Digest& digest() const { return digest_; }

 private:
  friend class RedactScope;
  struct Table {
    Rule rule;
    std::vector<std::unique_ptr<re2::RE2>> patterns;
  };
  void add_table(const Rule& rule);
  void add_anchors(std::string_view name, bool is_built_in);

  std::vector<Table> tables_;  ///< only those that say something
  bool first_is_global_ = false;
  bool has_own_names_ = false;
  Anchors anchors_;
  Digest digest_{};
};

enum class Purpose {
  redaction,
  audit,  ///< to report suspects too
};

/// The rules in force for one request. The Rules must outlive it.
class RedactScope {
 public:
  /// Without a request, every `[[rule]]` is left out.
  RedactScope(const Rules& rules, const RequestHead* request, OpenValues& open, Purpose purpose);

  /// Whether it is that of any request which no `[[rule]]` or host sets apart.
  bool is_general() const { return purpose_ == Purpose::redaction && local_.empty() && !google_; }
  bool is_audit() const { return purpose_ == Purpose::audit; }
  bool was_sent_openly(std::string_view value) const { return open_->has(value); }
  /// A request that sends the value back under a doubtful name will not make it a secret.
  void note_as_data(std::string_view value) const { open_->add(value); }
  bool has_own_names() const { return rules_->has_own_names_; }
  bool exempts_bodies() const;
  const Anchors& anchors() const { return rules_->anchors_; }
  NameVerdict judge(std::string_view name, NamePlace place) const;
  /// Whether `keep` lists this name, or this family of token shapes.
  bool keeps(std::string_view name) const;
  bool has_patterns() const;
  /// A pattern applies within one line.
  void find_patterns(Search& search) const;

 private:
  template <typename Visit>
  void each_table(Visit visit) const;

  const Rules* rules_;
  OpenValues* open_;
  Purpose purpose_;
  std::vector<const Rules::Table*> local_;
  bool google_ = false;
};

}  // namespace ouli::redact
