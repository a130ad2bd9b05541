#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/server/entry.hpp"
#include "storage/common/mutex.hpp"

namespace ouli::isolate {

/// Answers the command's DNS queries, and remembers which name each address stands for. A name gets an address of its
/// own that leads nowhere, in every mode, so that recording and replay see the same. Thread-safe.
class NameService {
 public:
  explicit NameService(const Strings& pass_through);

  /// Whether answer() would ask the real resolver, and so block. `online` allows that for any name.
  bool looks_up(std::string_view query, bool online) const;
  /// Empty for what is no query.
  std::string answer(std::string_view query, bool online);

  /// All that is known of an address and port, but the credentials.
  ClientEntry entry_for(const Endpoint& dialled) const;

 private:
  struct Question;
  static std::optional<Question> question_in(std::string_view query);
  bool looks_up(const Question& question, bool online) const;
  Strings addresses_for(const Question& question, bool is_real);
  Strings without_search_domain(const std::string& name) const;

  Strings passed_names_;  ///< globs
  Strings search_domains_;
  std::string own_name_;
  mutable Mutex mutex_;
  std::map<std::string, unsigned> numbers_ OULI_GUARDED_BY(mutex_);
  std::map<std::string, std::string> made_up_ OULI_GUARDED_BY(mutex_);  ///< names, by address
  std::map<std::string, Strings> real_ OULI_GUARDED_BY(mutex_);         ///< the same, of /etc/hosts and real lookups
};

}  // namespace ouli::isolate
