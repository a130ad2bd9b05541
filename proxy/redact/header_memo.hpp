#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "proxy/redact/scanner.hpp"

namespace ouli::redact {

/// What became of the last header of one name on this thread. A client sends nearly the same headers with each request,
/// and comparing a value is cheaper than searching it.
class HeaderMemo {
 public:
  using Cleaning = std::function<std::optional<std::string>(const Scanner&)>;

  /// Valid until the next call, and for as long as evictions() stays the same.
  static HeaderMemo& of(const Scanner& scanner, std::string_view name, Direction direction);
  static std::uint64_t evictions();

  /// The value without its secrets, by `search` where it is a new one. The scanner's observer is told either way.
  template <typename Work>
  const std::optional<std::string>& cleaned(const Scanner& scanner, const Header& header, const Work& search) {
    if (revision_ != scanner.known.revision() || value_ != header.value || scanner.own != nullptr) {
      renew(scanner, header, std::cref(search));
    } else if (scanner.observer != nullptr) {
      tell(*scanner.observer);
    }
    return clean_;
  }

  NameVerdict verdict;
  bool frames_message = false;

 private:
  struct KeptSighting {
    std::string kind;
    std::string name;
    std::string value;
    std::string holder;
    bool is_new = false;
  };

  void renew(const Scanner& scanner, const Header& header, const Cleaning& search);
  void tell(const Observer& observer) const;

  std::uint64_t rules_ = 0;  ///< 0 where they are those of this one request
  bool is_request_ = false;
  std::string name_;
  std::uint64_t revision_ = 0;  ///< of the known secrets; 0 where nothing is remembered
  std::string value_;
  std::optional<std::string> clean_;
  std::vector<KeptSighting> sightings_;
};

}  // namespace ouli::redact
