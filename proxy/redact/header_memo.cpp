#include "proxy/redact/header_memo.hpp"

#include <array>

#include "proxy/base/http.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t longest_remembered = 4096;
constexpr std::size_t memo_pairs = 128;

constinit thread_local std::uint64_t evicted_memos = 0;

}  // namespace

HeaderMemo& HeaderMemo::of(const Scanner& scanner, std::string_view name, Direction direction) {
  // Two places for each hash, so that two names of one request seldom evict each other.
  thread_local std::vector<std::array<HeaderMemo, 2>> memos(memo_pairs);
  const bool is_request = direction == Direction::to_server;
  const std::uint64_t rules = scanner.scope.is_general() ? scanner.known.identity() : 0;
  const auto byte = [&](std::size_t at) -> std::size_t {
    return name.empty() ? 0 : static_cast<unsigned char>(name[at]);
  };
  auto& pair = memos[(name.size() * 29 + byte(name.size() / 2) * 7 + byte(name.size() - 1) + (is_request ? 64 : 0)) %
                     memo_pairs];
  for (HeaderMemo& memo : pair) {
    if (memo.rules_ == rules && rules != 0 && memo.is_request_ == is_request && memo.name_ == name) return memo;
  }
  ++evicted_memos;
  std::swap(pair[0], pair[1]);
  HeaderMemo& memo = pair[0];
  memo.rules_ = rules;
  memo.is_request_ = is_request;
  memo.name_ = name;
  memo.revision_ = 0;
  memo.verdict = scanner.scope.judge(name, NamePlace::header);
  memo.frames_message = ouli::frames_message(name);
  return memo;
}

std::uint64_t HeaderMemo::evictions() { return evicted_memos; }

void HeaderMemo::renew(const Scanner& scanner, const Header& header, const Cleaning& search) {
  // From before the search, which may itself learn a secret.
  const std::uint64_t revision = scanner.known.revision();
  revision_ = 0;
  sightings_.clear();
  const Observer keep = [&](const Sighting& seen) {
    sightings_.push_back({std::string(seen.reason.kind), std::string(seen.reason.name), std::string(seen.value),
                          std::string(seen.holder), seen.is_new});
    return scanner.observer != nullptr ? (*scanner.observer)(seen) : 0U;
  };
  clean_ = search({scanner.scope, scanner.known, &keep, scanner.own});
  // An answer's placeholders are numbered by its recording, and its cookies depend on what clients have sent.
  const bool stands_alone = is_request_ || (sightings_.empty() && verdict.secrecy == Secrecy::none);
  if (!stands_alone || header.value.size() > longest_remembered) return;
  value_ = header.value;
  revision_ = revision;
}

void HeaderMemo::tell(const Observer& observer) const {
  for (const KeptSighting& seen : sightings_)
    observer({{seen.kind, seen.name}, seen.value, seen.holder, seen.is_new, name_});
}

}  // namespace ouli::redact
