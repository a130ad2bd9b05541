#include "proxy/verdict/relations.hpp"

#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/hashes.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/match/negotiation.hpp"
#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/rules/signatures.hpp"

namespace ouli::verdict {
namespace {

/// The length of the whole seconds, milliseconds and so on since the epoch; 0 for any other spelling.
std::size_t epoch_digits(std::string_view time) {
  const std::size_t length = digits.run_end(time, 0);
  return length >= 10 ? length : 0;
}

Headers claims_in(std::string_view value) {
  const std::size_t at = value.find(Jwt::prefix);
  const std::string json = at == std::string_view::npos ? "" : Jwt::at_start_of(value.substr(at)).claims_json();
  Headers claims;
  if (!formats::is_json(json, 32)) return claims;
  for (const formats::JsonChild& claim : formats::json_children(trim(json)))
    claims.push_back({claim.step, std::string(claim.value)});
  return claims;
}

/// The offer that a client likes best, with its parameters but for `q` and `charset`.
std::string first_choice(std::string_view list) {
  std::string best = "*/*";
  double best_weight = 0;
  for (const std::string_view item : split_list(list)) {
    std::string_view rest = item;
    const match::Offer offer = match::take_offer(rest);
    if (offer.weight <= best_weight) continue;
    best_weight = offer.weight;
    best = to_lower(offer.name);
    for (const auto& [name, value] : parameters_of(item)) {
      if (name != "q" && name != "charset") best.append(";").append(name).append("=").append(value);
    }
  }
  return best;
}

bool admits_type(std::string_view list, std::string_view type) {
  const std::string lower = to_lower(type);
  if (list.empty()) return true;
  while (!list.empty()) {
    const match::Offer offer = match::take_offer(list);
    const std::string name = to_lower(offer.name);
    if (offer.weight > 0 && (glob_matches(name, lower) || (name.ends_with("json") && lower.ends_with("json"))))
      return true;
  }
  return false;
}

}  // namespace

bool is_time(std::string_view value) {
  const std::optional<fresh::WrittenTime> time = fresh::parse_time(value);
  return time && !time->is_date && (time->length == value.size() || time->format != nullptr);
}

std::string_view broken_time(std::string_view recorded, std::string_view live, SendingTimes times) {
  if (recorded == live || !is_time(recorded)) return {};
  const std::optional<fresh::WrittenTime> before = fresh::parse_time(recorded);
  const std::optional<fresh::WrittenTime> after = fresh::parse_time(live);
  if (!before || !fresh::is_near(*before, {times.then})) return {};
  if (!after || epoch_digits(recorded) != epoch_digits(live)) return "a time must keep its unit";
  return fresh::changes_side(before->seconds - times.then, after->seconds - times.now)
             ? "a time must keep its side of now"
             : "";
}

std::optional<Finding> broken_token(const Header& recorded, std::string_view live, SendingTimes times) {
  constexpr std::int64_t longest_life_of_own_token = std::int64_t{24} * 3600;
  const Headers before = claims_in(recorded.value);
  const Headers after = claims_in(live);
  const auto is_of_its_run = [&](const Header& claim) {
    const std::optional<fresh::WrittenTime> time = fresh::parse_time(claim.value);
    return (claim.name == "iat" || claim.name == "exp") && time &&
           std::abs(time->seconds - times.then) <= longest_life_of_own_token;
  };
  // A dummy is somebody else's token, or has no times.
  const auto is_kept = [&](const Header& claim) { return find_header(after, claim.name).has_value(); };
  if (std::ranges::none_of(before, is_of_its_run) || !std::ranges::all_of(before, is_kept)) return std::nullopt;
  for (const auto& [name, value] : before) {
    const std::string_view twin = find_header(after, name).value_or("");
    const std::string_view why = name == "exp" || name == "iat" || name == "nbf" ? broken_time(value, twin, times) : "";
    if (!why.empty())
      return Finding{{place::header, recorded.name, name + ' ' + value, name + ' ' + std::string(twin)},
                     std::string(why)};
  }
  return std::nullopt;
}

std::optional<Finding> broken_new_token(const RequestHead& sent, std::int64_t now) {
  constexpr std::int64_t just_now = 120;
  constexpr std::int64_t day = std::int64_t{24} * 3600;
  const Headers claims = claims_in(find_header(sent.headers, "authorization").value_or(""));
  const auto time_of = [&](std::string_view name) {
    return static_cast<std::int64_t>(parse_unsigned(find_header(claims, name).value_or("")).value_or(0));
  };
  const auto finding = [&](const std::string& name, const char* why) {
    return Finding{{place::header, "Authorization", "a valid token", name + ' ' + std::to_string(time_of(name))}, why};
  };
  if (claims.empty()) return std::nullopt;
  for (const char* name : {"iat", "exp"}) {
    if (std::abs(time_of(name) / 1000 - now) < day) return finding(name, "a time must keep its unit");
  }
  const std::int64_t age = now - time_of("iat");
  if (age < -just_now && age > -day) return finding("iat", "a time must keep its side of now");
  if (std::abs(age) <= just_now && time_of("exp") != 0 && time_of("exp") <= time_of("iat"))
    return finding("exp", "a time must keep its side of now");
  return std::nullopt;
}

std::optional<Finding> broken_link(const RequestHead& recorded, const RequestHead& live, SendingTimes times) {
  constexpr std::uint64_t longest_life_of_a_link = std::uint64_t{7} * 24 * 3600;
  const Headers before = urlencoded_pairs(query_of(recorded.target));
  const Headers after = urlencoded_pairs(query_of(live.target));
  match::Signatures signatures;
  for (const Header& pair : before) signatures.notice(pair.name);
  for (const auto& [name, value] : before) {
    const std::optional<std::string_view> twin = find_header(after, name);
    if (!twin || !signatures.covers(name)) continue;
    std::string_view why = broken_time(value, *twin, times);
    const auto is_lifetime = [](std::string_view text) {
      return parse_unsigned(text).value_or(0) - 1 < longest_life_of_a_link;
    };
    if (iends_with(name, "-expires") && is_lifetime(value) && !is_lifetime(*twin))
      why = "a signed link lasts from a second to seven days";
    if (!why.empty()) return Finding{{place::query, name, value, std::string(*twin)}, std::string(why)};
  }
  return std::nullopt;
}

std::string_view broken_sum(const SummedBody& recorded, const SummedBody& live, std::uint64_t limit) {
  constexpr std::string_view why = "it was a sum of the recorded body, and is none of this one";
  // AWS signs no body, or each chunk, where the header says so.
  if (live.sum.find("PAYLOAD") != std::string_view::npos) return {};
  if (!recorded.body || !live.body) {
    const bool is_same_bytes =
        content_coding(live.headers).empty() && !istarts_with(media_type(live.headers), "multipart/");
    return is_same_bytes && recorded.sum != live.sum && recorded.sum.find("PAYLOAD") == std::string_view::npos ? why
                                                                                                               : "";
  }
  if (recorded.sum == live.sum && recorded.body == live.body) return {};
  const auto holds_sum = [&](const SummedBody& side, std::string_view algorithm, std::size_t way) {
    const auto is_sum_of = [&](std::string_view bytes) {
      const Strings spellings = Hash(algorithm).add(bytes).spellings();
      // Hex may come in either case.
      return way < spellings.size() && to_lower(side.sum).find(to_lower(spellings[way])) != std::string::npos;
    };
    return is_sum_of(*side.body) ||
           (!content_coding(side.headers).empty() && is_sum_of(decoded_body(side.headers, *side.body, limit)));
  };
  const std::string lower = to_lower(recorded.sum);
  const std::string plain = decoded_body(recorded.headers, *recorded.body, limit);
  for (const std::string_view algorithm : hash_algorithms) {
    for (const std::string_view bytes : {*recorded.body, std::string_view(plain)}) {
      const Strings spellings = Hash(algorithm).add(bytes).spellings();
      for (std::size_t way = 0; way < spellings.size(); ++way) {
        if (spellings[way].size() >= 6 && lower.find(to_lower(spellings[way])) != std::string::npos)
          return holds_sum(live, algorithm, way) ? "" : why;
      }
      if (plain == bytes) break;
    }
  }
  return {};
}

std::string_view broken_signature(std::string_view recorded, std::string_view live) {
  // A list of parameters names a key, which may be a dummy. So may a key that signs with RSA.
  static constexpr Alphabet signature_bytes = base64_bytes.with("=");
  if (live.empty() || recorded.size() > 140 || !signature_bytes.has_all(recorded)) return {};
  // ECDSA's varies by a few bytes.
  const std::size_t gap = std::max(recorded.size(), live.size()) - std::min(recorded.size(), live.size());
  return gap * 12 > recorded.size() ? "a signature must keep its length" : "";
}

std::string_view broken_accept(std::string_view recorded, std::string_view live, std::string_view answered_type,
                               bool varies) {
  if (answered_type.empty()) return {};
  const std::string before = first_choice(recorded);
  const std::string after = first_choice(live);
  if (before == after) return {};
  const auto is_usual = [&](const std::string& choice) {
    return (choice == "*/*" || choice == "application/json") && iends_with(answered_type, "json");
  };
  if (varies && !(is_usual(before) && is_usual(after))) return "the answer names it in Vary";
  const auto is_versioned = [](const std::string& choice) { return choice.find(";v") != std::string::npos; };
  if (is_versioned(before) || is_versioned(after)) return "it names a version of the API";
  const bool was_asked_for = before == to_lower(answered_type);
  return was_asked_for && !admits_type(live, answered_type) ? "it does not admit the recorded answer's type" : "";
}

}  // namespace ouli::verdict
