#include "proxy/recordings/request_digest.hpp"

#include <utility>

#include "proxy/base/http.hpp"

namespace ouli {
namespace {

/// A body up to this size is fingerprinted in one call.
constexpr std::size_t short_body = 64 << 10;

}  // namespace

void RequestDigest::add(std::string_view bytes) {
  if (!long_body_ && body_.size() + bytes.size() > short_body) {
    long_body_ = matcher_.fingerprinter(request_);
    long_body_->add(body_);
    if (content_length(request_.headers).value_or(0) > keep_) keep_ = 0;
  }
  if (long_body_) long_body_->add(bytes);
  const std::size_t room = std::max<std::uint64_t>(keep_, short_body) - body_.size();
  body_is_whole_ = body_is_whole_ && bytes.size() <= room;
  body_ += bytes.substr(0, room);
}

Digest RequestDigest::finish() {
  if (!long_body_) return matcher_.fingerprint(request_, body_);
  const std::unique_ptr<Fingerprinter> whole = std::exchange(long_body_, nullptr);
  const Digest fingerprint = whole->finish();
  ending_ = whole->ending();
  return fingerprint;
}

}  // namespace ouli
