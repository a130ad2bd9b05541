#pragma once

#include <cstdint>
#include <string_view>

#include "ouli/message.hpp"

// What a request says about the answer it wants. None of it is in the fingerprint. Nothing here allocates.
namespace ouli::match {

/// Hashes of the headers that choose among answers with one fingerprint.
struct Preferences {
  explicit Preferences(const Headers& request);

  std::uint64_t accept = 0;
  std::uint64_t encodings = 0;
  std::uint64_t conditions = 0;
  bool revalidates = false;  ///< a 304 can answer it
};

/// Continues `seed` over the text, without regard to case and spaces.
std::uint64_t loose_hash(std::string_view text, std::uint64_t seed = 0);

/// An item of Accept or Accept-Encoding.
struct Offer {
  std::string_view name;
  double weight = 1;
};
/// Removes the first item from a list.
Offer take_offer(std::string_view& list);

/// Whether the request accepts every coding of a Content-Encoding list. One without Accept-Encoding accepts none.
bool accepts_coding(const Headers& request, std::string_view codings);

}  // namespace ouli::match
