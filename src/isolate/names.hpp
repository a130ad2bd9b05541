#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/capture/address_book.hpp"

namespace ouli::isolate {

/// Answers the command's DNS queries. A name gets an address of its own that leads nowhere, in every mode, so that
/// recording and replay see the same. Thread-safe.
class NameService {
 public:
  /// `book` learns which name each address stands for.
  NameService(const Strings& pass_through, std::shared_ptr<capture::AddressBook> book);

  /// Whether answer() would ask the real resolver, and so block. `online` allows that for any name.
  bool looks_up(std::string_view query, bool online) const;
  /// Empty for what is no query.
  std::string answer(std::string_view query, bool online);

 private:
  struct Question;
  static std::optional<Question> question_in(std::string_view query);
  bool looks_up(const Question& question, bool online) const;
  Strings addresses_for(const Question& question, bool is_real);
  Strings without_search_domain(const std::string& name) const;

  Strings passed_names_;  ///< globs
  Strings search_domains_;
  std::string own_name_;
  std::shared_ptr<capture::AddressBook> book_;
};

}  // namespace ouli::isolate
