#include "proxy/match/negotiation.hpp"

#include <algorithm>
#include <charconv>
#include <functional>
#include <optional>

#include "proxy/base/text.hpp"

namespace ouli::match {
namespace {

std::string_view without_legacy_prefix(std::string_view coding) {
  return istarts_with(coding, "x-") ? coding.substr(2) : coding;
}

bool accepts_one(const Headers& request, std::string_view coding) {
  bool accepts_any = false;
  for (const Header& header : request) {
    if (!iequals(header.name, "accept-encoding")) continue;
    for (std::string_view list = header.value; !list.empty();) {
      const Offer offer = take_offer(list);
      if (iequals(without_legacy_prefix(offer.name), without_legacy_prefix(coding))) return offer.weight > 0;
      if (offer.name == "*") accepts_any = offer.weight > 0;
    }
  }
  return accepts_any;
}

}  // namespace

std::uint64_t loose_hash(std::string_view text, std::uint64_t seed) {
  for (const char c : text) {
    if (c != ' ' && c != '\t') seed = (seed ^ static_cast<unsigned char>(ascii_lower(c))) * 0x100000001B3;
  }
  return seed;
}

Preferences::Preferences(const Headers& request) {
  for (const Header& header : request) {
    if (iequals(header.name, "accept")) {
      accept = loose_hash(header.value, accept);
    } else if (iequals(header.name, "accept-encoding")) {
      encodings = loose_hash(header.value, encodings);
    } else if (istarts_with(header.name, "if-")) {
      // A sum, because the order of headers means nothing. Case does matter in an entity tag.
      conditions += loose_hash(header.name, std::hash<std::string_view>()(header.value));
      revalidates |= iequals(header.name, "if-none-match") || iequals(header.name, "if-modified-since");
    }
  }
}

Offer take_offer(std::string_view& list) {
  const std::string_view item = list.substr(0, list.find(','));
  list.remove_prefix(std::min(item.size() + 1, list.size()));
  Offer offer{trim(item.substr(0, item.find(';')))};
  const std::size_t last_parameter = item.rfind(';');
  if (last_parameter == std::string_view::npos) return offer;
  const std::string_view parameter = trim(item.substr(last_parameter + 1));
  if (istarts_with(parameter, "q=")) {
    std::from_chars(parameter.data() + 2, parameter.data() + parameter.size(), offer.weight);
  }
  return offer;
}

bool accepts_coding(const Headers& request, std::string_view codings) {
  while (!codings.empty()) {
    const std::string_view coding = take_offer(codings).name;
    if (!coding.empty() && !iequals(coding, "identity") && !accepts_one(request, coding)) return false;
  }
  return true;
}

}  // namespace ouli::match
