#pragma once

#include <string_view>

namespace ouli::match {

/// Knows the fields that change each time a URL or a form is signed: AWS, Google Cloud Storage, Azure and OAuth 1.
class Signatures {
 public:
  /// Call it for every field before the first call of covers().
  void notice(std::string_view name);
  /// Whether the field belongs to a signature that was noticed.
  bool covers(std::string_view name) const;

 private:
  unsigned noticed_ = 0;
};

}  // namespace ouli::match
