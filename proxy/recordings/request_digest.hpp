#pragma once

#include <memory>
#include <string>

#include "proxy/recordings/policy.hpp"

namespace ouli {

/// Works out a request's fingerprint from its redacted body as that streams by, and keeps the body's start.
class RequestDigest {
 public:
  /// `request` is redacted, and must outlive it. A body of up to `keep` bytes is kept whole.
  RequestDigest(const Matcher& matcher, const RequestHead& request, std::uint64_t keep = 0)
      : matcher_(matcher), request_(request), keep_(keep) {}

  /// Before the first add().
  void keep(std::uint64_t bytes) { keep_ = bytes; }
  void add(std::string_view bytes);
  Digest finish();

  const std::string& body() const { return body_; }
  bool body_is_whole() const { return body_is_whole_; }
  /// As Fingerprinter::ending().
  const std::string& ending() const { return ending_; }

 private:
  const Matcher& matcher_;
  const RequestHead& request_;
  std::uint64_t keep_;
  std::string body_;
  bool body_is_whole_ = true;
  std::unique_ptr<Fingerprinter> long_body_;
  std::string ending_;
};

}  // namespace ouli
