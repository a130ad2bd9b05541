#include "proxy/lifetimes/expiry.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/times.hpp"

namespace ouli::lifetimes {
namespace {

struct NamedTime {
  std::size_t at = 0;
  fresh::WrittenTime time;
  bool is_end = false;
};

/// The name before a value, in lower case and without separators: `"name": "`, `<name>`, `name=`.
std::string name_before(std::string_view text, std::size_t at) {
  const std::size_t end = Alphabet("\"'\\:=> \t\r\n").run_start(text, at, 12);
  const std::size_t begin = token_bytes.run_start(text, end, 64);
  if (text.substr(end, at - end).find_first_of(":=>") == std::string_view::npos) return {};
  std::string name = to_lower(text.substr(begin, end - begin));
  std::erase_if(name, [](char c) { return c == '_' || c == '-'; });
  return name;
}

std::vector<NamedTime> named_times(std::string_view text) {
  constexpr auto ends = std::to_array<std::string_view>({"exp", "validuntil", "validto", "notafter", "notonorafter"});
  constexpr auto starts =
      std::to_array<std::string_view>({"iat", "nbf", "authtime", "issued", "issuedat", "notbefore"});
  std::vector<NamedTime> found;
  fresh::each_time(text, [&](std::size_t at, const fresh::WrittenTime& time) {
    if (time.is_date) return;
    const std::string name = name_before(text, at);
    const bool is_end =
        name.find("expir") != std::string::npos || std::find(ends.begin(), ends.end(), name) != ends.end();
    if (is_end || std::find(starts.begin(), starts.end(), name) != starts.end()) found.push_back({at, time, is_end});
  });
  return found;
}

}  // namespace

bool names_an_end(std::string_view text, std::int64_t recorded) {
  const std::vector<NamedTime> times = named_times(text);
  return std::any_of(times.begin(), times.end(),
                     [&](const NamedTime& named) { return named.is_end && named.time.seconds > recorded; });
}

std::optional<std::string> renewed_times(std::string_view text, const Clocks& clocks) {
  const std::vector<NamedTime> times = named_times(text);
  // Clients renew a credential some time before its end, with requests that the recording lacks.
  const auto is_running_out = [&](const NamedTime& named) {
    return named.is_end && named.time.seconds > clocks.recorded &&
           clocks.now >= std::midpoint(clocks.recorded + 1, named.time.seconds);
  };
  if (clocks.now == clocks.recorded || std::none_of(times.begin(), times.end(), is_running_out)) return std::nullopt;
  std::string renewed;
  std::size_t copied = 0;
  for (const auto& [at, time, is_end] : times) {
    if (is_end && time.seconds <= clocks.recorded) continue;
    // The origin's clock may have been ahead, and nothing may start in the future.
    const std::int64_t moved = time.seconds + clocks.now - clocks.recorded;
    const bool has_started = !is_end && time.seconds <= clocks.recorded + 5;
    renewed.append(text.substr(copied, at - copied))
        .append(fresh::written_like(text.substr(at), time, has_started ? std::min(moved, clocks.now) : moved));
    copied = at + time.length;
  }
  return renewed.append(text.substr(copied));
}

}  // namespace ouli::lifetimes
