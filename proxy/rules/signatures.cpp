#include "proxy/rules/signatures.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"

namespace ouli::match {
namespace {

/// A request is signed this way where it has both `signs`; they may be the same.
struct Scheme {
  std::array<std::string_view, 2> signs;
  std::array<std::string_view, 8> changing;
};

constexpr std::array schemes = {
    Scheme{{"x-amz-signature", "x-amz-signature"},
           {"x-amz-signature", "x-amz-date", "x-amz-expires", "x-amz-credential", "x-amz-security-token",
            "x-amz-s3session-token", "policy"}},
    Scheme{{"x-goog-signature", "x-goog-signature"},
           {"x-goog-signature", "x-goog-date", "x-goog-expires", "x-goog-credential", "policy"}},
    Scheme{{"signature", "awsaccesskeyid"},
           {"signature", "awsaccesskeyid", "expires", "timestamp", "x-amz-security-token", "securitytoken", "policy"}},
    Scheme{{"signature", "googleaccessid"}, {"signature", "googleaccessid", "expires", "policy"}},
    Scheme{{"signature", "key-pair-id"}, {"signature", "key-pair-id", "expires", "policy"}},
    Scheme{{"signature", "keyname"}, {"signature", "expires"}},
    Scheme{{"sig", "sv"}, {"sig", "st", "se", "skt", "ske", "skoid", "sktid"}},
    Scheme{{"oauth_signature", "oauth_signature"},
           {"oauth_signature", "oauth_nonce", "oauth_timestamp", "oauth_consumer_key", "oauth_token"}},
};

}  // namespace

void Signatures::notice(std::string_view name) {
  unsigned bit = 1;
#pragma GCC unroll 8
  for (const Scheme& scheme : schemes) {
    for (const std::string_view sign : scheme.signs) {
      if (iequals(name, sign)) noticed_ |= bit;
      bit <<= 1;
    }
  }
}

bool Signatures::covers(std::string_view name) const {
  if (noticed_ == 0 || name.empty()) return false;
  const auto named = [&](std::string_view known) { return iequals(name, known); };
  unsigned both = 3;
  for (const Scheme& scheme : schemes) {
    if ((noticed_ & both) == both && std::any_of(scheme.changing.begin(), scheme.changing.end(), named)) return true;
    both <<= 2;
  }
  return false;
}

}  // namespace ouli::match
