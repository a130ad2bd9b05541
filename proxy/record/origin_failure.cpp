#include "proxy/record/origin_failure.hpp"

#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

std::optional<Cut> cut_of(const net::NetError& error) {
  if (error.side() != net::Side::upstream) return std::nullopt;
  if (error.kind() == net::ErrorKind::closed) return Cut{Cut::Kind::close};
  if (error.kind() != net::ErrorKind::reset) return std::nullopt;
  return error.reset_code ? Cut{Cut::Kind::stream_reset, *error.reset_code} : Cut{Cut::Kind::reset};
}

bool ends_at_deadline(const RequestHead& request, Cut cut, std::chrono::nanoseconds elapsed) {
  constexpr std::uint32_t no_error = 0;
  constexpr std::uint32_t cancel = 8;
  constexpr std::string_view units = "numSMH";
  constexpr std::array<double, 6> unit_ns = {1, 1e3, 1e6, 1e9, 60e9, 3600e9};
  // The client's clock started before ours.
  constexpr double nearly = 0.9;
  const std::string_view timeout = find_header(request.headers, "grpc-timeout").value_or("");
  if (cut.kind != Cut::Kind::stream_reset || (cut.code != no_error && cut.code != cancel) || timeout.empty())
    return false;
  const std::size_t unit = units.find(timeout.back());
  const std::optional<std::uint64_t> count = parse_unsigned(timeout.substr(0, timeout.size() - 1));
  return count && unit != std::string_view::npos &&
         static_cast<double>(elapsed.count()) >= nearly * static_cast<double>(*count) * unit_ns.at(unit);
}

void require_not_from_proxy(const ResponseHead& head, bool was_read_by_proxy) {
  // Tinyproxy refuses a wrong password with a 401.
  const bool has_its_mark = find_header(head.headers, "x-squid-error") ||
                            istarts_with(find_header(head.headers, "server").value_or(""), "tinyproxy");
  if (was_read_by_proxy && (head.status == 407 || (head.status >= 400 && has_its_mark))) {
    const bool wants_credentials = head.status == 407 || head.status == 401;
    throw net::upstream_error(net::ErrorKind::unreachable, std::string("the upstream proxy refused ") +
                                                               (wants_credentials ? "the credentials (" : "it (") +
                                                               std::to_string(head.status) + ")");
  }
  if (find_header(head.headers, "x-ouli-error") == "upstream") {
    throw net::upstream_error(net::ErrorKind::unreachable, "an Ouli upstream could not forward it, or it would loop");
  }
}

}  // namespace ouli
